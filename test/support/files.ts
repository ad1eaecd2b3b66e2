import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = (path = '') => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const fixture = (name) => readFileSync(root(`fixtures/${name}.tflite`));

/** The larger collection of models, which is not part of the repository. */
export const modelsPath = (path = '') => join(process.env.BITPACK_MODELS ?? root('../shared/models'), path);
export const hasModels = existsSync(modelsPath());
export const model = (name) => readFileSync(modelsPath(`${name}.tflite`));
export const zooModel = (name) =>
  execFileSync('xz', ['-dc', modelsPath(`zoo/${name}.tflite.xz`)], { maxBuffer: 2 ** 30 });

/** Names for `model`. Where the collection is absent, a stand-in keeps the skipped test visible. */
export function modelsIn(folder, pattern = /./) {
  if (!hasModels) return [`${folder}/*`];
  const files = readdirSync(modelsPath(folder), { recursive: true }).filter((file) => file.endsWith('.tflite'));
  return files
    .map((file) => `${folder}/${file.slice(0, -'.tflite'.length)}`)
    .filter((name) => pattern.test(name))
    .sort();
}

/** What the exports of PyTorch and Keras must come to with `snap`. Without the collection, a stand-in as above. */
export function goals() {
  const lines = hasModels
    ? readFileSync(modelsPath('goals.tsv'), 'utf8').trimEnd().split('\n').slice(1)
    : ['*\t0\t0\t1'];
  return lines.map((line) => {
    const [file, , mostBytes, binaryLayers = 0] = line.split('\t');
    return { name: file.replace('.tflite', ''), mostBytes: Number(mostBytes), binaryLayers: Number(binaryLayers) };
  });
}

/** A new folder inside the one that the test run removes at its end. */
export const scratch = () => mkdtempSync(join(process.env.BITPACK_SCRATCH ?? tmpdir(), 'case-'));

const paths = new WeakMap();

export function saved(bytes) {
  if (!paths.has(bytes)) {
    paths.set(bytes, join(scratch(), 'model.tflite'));
    writeFileSync(paths.get(bytes), bytes);
  }
  return paths.get(bytes);
}
