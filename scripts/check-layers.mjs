// node scripts/check-layers.mjs [folder]: holds the imports of src/ to one direction. `npm run lint` runs it.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import picomatch from 'picomatch';

/** A file imports only from its own layer and from those before it. It is in the last layer that matches it. */
const LAYERS = [
  '{arguments,errors,limits,lists,once,options,targets,version,wording}.ts results/**',
  'bits/**',
  'format/**',
  'graph/**',
  'weights/**',
  'patterns/**',
  'runtimes/**',
  'passes/*.ts',
  'passes/lift/**',
  'passes/fuse/**',
  'passes/{lower,speed}/** passes/what-pays.ts',
  'passes/legalize/**',
  'passes/slice/**',
  'pipeline/**',
  '{convert,inspect}.ts',
  'analysis/**',
  'files/**',
  'inputs/**',
  'verify/**',
  'report/**',
  'convert-file.ts',
  '{index,node}.ts',
  '{cli,web}/**',
].map((patterns) => picomatch(patterns.split(' ')));

/** Files that a folder does without, although they come before it. */
const FORBIDDEN = [
  ['patterns/', 'graph/emitter.ts', 'a pattern changes no graph'],
  ['passes/lift/', 'targets.ts', 'lifting asks only the conversion what its target can do'],
];

const layerOf = (file) => LAYERS.findLastIndex((matches) => matches(file));

function importsOf(file, code) {
  const paths = [...code.matchAll(/\b(?:from|import)\s*\(?\s*'(\.[^']*)'/g)].map(([, path]) => path);
  return paths.map((path) => posix.join(posix.dirname(file), path).replace(/\.js$/, '.ts'));
}

function faultsOf(file, code) {
  if (layerOf(file) < 0) return [`${file} is in no layer`];
  return importsOf(file, code).flatMap((other) => {
    if (layerOf(other) > layerOf(file)) return `${file} imports ${other}, which is in a later layer`;
    const rule = FORBIDDEN.find(([folder, name]) => file.startsWith(folder) && other === name);
    return rule ? `${file} imports ${other}, but ${rule[2]}` : [];
  });
}

const folder = process.argv[2] ?? fileURLToPath(new URL('../src', import.meta.url));
const faults = readdirSync(folder, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .flatMap((name) => faultsOf(name.replaceAll(sep, '/'), readFileSync(join(folder, name), 'utf8')));
for (const fault of faults) console.error(`${fault}: see scripts/check-layers.mjs.`);
process.exitCode = Number(faults.length > 0);
