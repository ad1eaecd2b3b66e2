// npm run zoo -- [quicknet bireal densenet28 alexnet minilm minilm-ternary distilgpt2]: makes them in bench/models.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { ensureEnvironment } from '../scripts/python-env.mjs';
import { modelsPath, root, zooModel } from '../test/support/files.js';

/** larq-zoo's own pins conflict with TensorFlow's, so it comes second and without them. */
const PACKAGES = [
  'tensorflow-cpu==2.15.1 larq==0.13.3 larq-compute-engine==0.16.0 tensorflow-datasets==4.8.3 tensorflow-metadata==1.13.0 protobuf==3.20.3 typeguard<3',
  '--no-deps larq-zoo==2.4.0 zookeeper==1.3.4',
].map((line) => line.split(' '));

/** These are made only when they are named, since they download pretrained weights and 6 GB of packages. */
export const TRANSFORMERS = ['minilm', 'minilm-ternary', 'distilgpt2'];
const TORCH_PACKAGES = [['litert-torch==0.10.0', 'torch==2.14.1', 'transformers']];

/** A Python with TensorFlow, Larq Zoo and LCE's converter. */
export function ensureLarq(): string {
  return ensureEnvironment('.venv-peers', PACKAGES);
}

/** A model such as `quicknet` or `quicknet-by-lce`, if it was made here or is in the collection. */
export function largeModel(name: string): Uint8Array | undefined {
  const path = [root(`bench/models/${name}.tflite`), modelsPath(`zoo/${name}.tflite`)].find(existsSync);
  if (path) return readFileSync(path);
  return existsSync(modelsPath(`zoo/${name}.tflite.xz`)) ? zooModel(name) : undefined;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  mkdirSync(root('bench/models'), { recursive: true });
  writeFileSync(root('bench/models/.gitignore'), '*\n');
  const make = (python: string, script: string, names: string[]): void => {
    execFileSync(python, [root(script), root('bench/models'), ...names], { stdio: 'inherit' });
  };
  const names = process.argv.slice(2);
  const transformers = names.filter((name) => TRANSFORMERS.includes(name));
  const others = names.filter((name) => !TRANSFORMERS.includes(name));
  if (transformers.length > 0)
    make(ensureEnvironment('.venv-torch', TORCH_PACKAGES), 'bench/make_transformers.py', transformers);
  if (others.length > 0 || names.length === 0) make(ensureLarq(), 'bench/make_zoo.py', others);
}
