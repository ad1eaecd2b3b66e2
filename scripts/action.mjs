// The body of action.yml: turns its inputs into flags, and has the command append its report to the job's summary.
// biome-ignore lint/correctness/noUnresolvedImports: `module.exports` is the default export of a CommonJS file
import load from '../bin/convert.cjs';

const VALUES = ['output', 'target', 'prefer', 'max-arena', 'kernels', 'config', 'max-size'];
const SWITCHES = ['snap', 'strip', 'verify', 'strict', 'check'];
const USAGE_EXIT_CODE = 2;

const inputs = JSON.parse(process.env.BITPACK_INPUTS);
const textOf = (name) => String(inputs[name] ?? '').trim();
const linesOf = (name) =>
  textOf(name)
    .split(/\s*\n\s*/)
    .filter(Boolean);

/** A word that is neither on nor off must not turn a gate off. */
function switchFlags(name) {
  const word = textOf(name);
  if (word === '') return [];
  if (/^(true|yes|on|1)$/i.test(word)) return [`--${name}`];
  if (/^(false|no|off|0)$/i.test(word)) return [`--no-${name}`];
  console.error(`error: The input "${name}" takes true or false, not ${JSON.stringify(word)}.`);
  return process.exit(USAGE_EXIT_CODE);
}

const args = [
  ...VALUES.filter(textOf).map((name) => `--${name}=${textOf(name)}`),
  ...SWITCHES.flatMap(switchFlags),
  ...linesOf('input').map((path) => `--input=${path}`),
  '--',
  ...linesOf('models'),
];

process.exit(await load().main(args, { jobSummary: process.env.GITHUB_STEP_SUMMARY }));
