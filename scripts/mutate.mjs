// npm run mutate -- [mutants] [seed] [--survivors] [--only FILE[:LINE]]... [--tests GLOB]...
// Stryker finds each condition, and forces it to true or to false. Its own runner starts the tests afresh for each
// mutant, which takes hours, so test/mutation/runner.ts tries all mutants within one run of the tests.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { startVitest } from 'vitest/node';
import { ensureRuntimes } from './python-env.mjs';

const STRYKER = '@stryker-mutator/instrumenter@9.6.1';
const FOLDERS = ['src/weights', 'src/patterns', 'src/passes'];
/** The tests that convert declared models in their own process. */
const TESTS = [
  'test/unit/**/*.test.ts',
  'test/runtimes/{declared-models,decodes,fast-forms,guards,legalizing,mended-inputs}.test.ts',
  'test/runtimes/{packed-layers,weight-forms,weight-tables}.test.ts',
];
const OTHER_TESTS = [
  'test/unit/{bits,cli,files,inputs,report,scripts,verify}/**',
  'test/unit/format/{format,large-files}*',
];

/** These spend their time in a compiler, which the runner's budget does not count. */
const WITHOUT_COMPILING = /^(?!the core )/;

const root = fileURLToPath(new URL('..', import.meta.url));
const cache = join(root, '.cache/mutation');
const [logPath, survivorsPath] = ['log.txt', 'survivors.json'].map((name) => join(cache, name));

async function loadInstrumenter() {
  const entry = join(cache, 'node_modules/@stryker-mutator/instrumenter/dist/src/index.js');
  if (!existsSync(entry))
    execFileSync('npm', ['install', '--silent', '--prefix', cache, STRYKER], { stdio: 'inherit' });
  const { Instrumenter } = await import(pathToFileURL(entry));
  return new Instrumenter({ debug() {}, info() {}, warn: console.warn, isDebugEnabled: () => false });
}

/** A mutant's `key` outlives edits elsewhere in its file. */
async function findMutants() {
  const files = FOLDERS.flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => join(root, folder, name)),
  ).map((name) => ({ name, content: readFileSync(name, 'utf8'), mutate: true }));
  const instrumenter = await loadInstrumenter();
  const { mutants } = await instrumenter.instrument(files, { plugins: null, excludedMutations: [], ignorers: [] });
  const repeats = new Map();
  return mutants
    .filter(
      ({ mutatorName, replacement }) => mutatorName === 'ConditionalExpression' && /^(true|false)$/.test(replacement),
    )
    .map(({ fileName, location, replacement }) => {
      const { content } = files.find(({ name }) => name === fileName);
      const offset = ({ line, column }) =>
        content.split('\n', line).reduce((sum, text) => sum + text.length + 1, column);
      const [start, end] = [location.start, location.end].map(offset);
      const file = relative(root, fileName);
      const change = `${content.slice(start, end).replace(/\s+/g, ' ')}  →  ${replacement}`;
      const key = `${file} ${change}`;
      repeats.set(key, (repeats.get(key) ?? 0) + 1);
      return {
        key: `${key} ${repeats.get(key)}`,
        file,
        line: location.start.line + 1,
        start,
        end,
        replacement,
        change,
      };
    })
    .filter(({ start, end }) => end > start);
}

function sample(mutants, count, seed) {
  const rank = ({ key }) => createHash('sha256').update(`${seed} ${key}`).digest('hex');
  return mutants
    .map((mutant) => ({ ...mutant, rank: rank(mutant) }))
    .sort((a, b) => a.rank.localeCompare(b.rank))
    .slice(0, count);
}

/** Puts a switch around each mutant's condition, as the tests load its file. */
function switchesFor(mutants) {
  function transform(code, path) {
    const edits = mutants
      .flatMap(({ file, start, end, replacement }, id) => {
        if (join(root, file) !== path) return [];
        const opening = `(mutation.isActive(${id}) ? ${replacement} : mutation.observe(${id}, ${replacement}, `;
        return [
          { at: start, text: opening, order: -end },
          { at: end, text: '))', order: -Infinity },
        ];
      })
      .sort((a, b) => b.at - a.at || b.order - a.order);
    return edits.reduce((text, edit) => text.slice(0, edit.at) + edit.text + text.slice(edit.at), code);
  }
  return { name: 'mutants', enforce: 'pre', transform };
}

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    survivors: { type: 'boolean' },
    only: { type: 'string', multiple: true },
    tests: { type: 'string', multiple: true },
  },
});
const [count = 300, seed = 0] = positionals.map(Number);

function choose(all) {
  if (values.only)
    return all.filter(({ file, line }) => [file, `${file}:${line}`].some((at) => values.only.includes(at)));
  if (!values.survivors) return sample(all, count, seed);
  const earlier = JSON.parse(readFileSync(survivorsPath, 'utf8'));
  return all.filter(({ key }) => earlier.includes(key));
}

mkdirSync(cache, { recursive: true });
ensureRuntimes();
const all = await findMutants();
const mutants = choose(all);
writeFileSync(logPath, '');
const settings = {
  root,
  config: false,
  watch: false,
  include: values.tests ?? TESTS,
  exclude: values.tests ? [] : OTHER_TESTS,
  testNamePattern: WITHOUT_COMPILING,
  isolate: false,
  runner: join(root, 'test/mutation/runner.ts'),
  globalSetup: 'test/support/global-setup.ts',
  setupFiles: ['test/support/check-passes.ts', 'test/support/property-seed.ts'],
  env: { BITPACK_MUTATION_LOG: logPath, BITPACK_MODELS: join(cache, 'absent') },
  testTimeout: 600_000,
  maxWorkers: 1,
  reporters: 'dot',
};
await (await startVitest('test', [], settings, { plugins: [switchesFor(mutants)] })).close();

const log = new Set(readFileSync(logPath, 'utf8').split('\n'));
const survivors = mutants
  .map((mutant, id) => ({ ...mutant, isKilled: log.has(`killed ${id}`), isTried: log.has(`tried ${id}`) }))
  .filter(({ isKilled }) => !isKilled)
  .sort((a, b) => a.file.localeCompare(b.file) || a.start - b.start);
for (const { file, line, change, isTried } of survivors)
  console.log(`${file}:${line}  ${change}  (${isTried ? 'no test notices' : 'no test gives it another value'})`);
writeFileSync(survivorsPath, JSON.stringify(survivors.map(({ key }) => key)));
const killed = mutants.length - survivors.length;
console.log(
  `Killed ${killed} of ${mutants.length} mutants (${Math.round((100 * killed) / mutants.length)} %), out of ${all.length}.`,
);
