import { BitpackError, convert, inspect, readModel, unpack, writeModel } from '../../src/index.js';
import { parseInputArrays } from '../../src/inputs/input-arrays.js';
import { fixture } from '../support/files.js';
import { FUSION_CASES } from '../support/fusion-cases.js';
import { LCE_CASES } from '../support/lce-cases.js';
import { withMetadata } from '../support/models.js';
import { npy } from '../support/npy.js';
import { seeded } from '../support/random.js';
import { STORED_CASES, UNFOLDED_CASES } from '../support/weight-cases.js';
import { withZip } from '../support/zip.js';
import { mutateBytes, mutateModel } from './mutate.js';

const TARGETS = ['portable', 'lce', 'tflm'];

const declaredModels = Object.values({ ...FUSION_CASES, ...STORED_CASES, ...UNFOLDED_CASES, ...LCE_CASES }).map(
  ({ model }) => model(),
);
const fixtures = [
  'digits-int8',
  'chain-by-lce',
  'chain-lce-0.3',
  ...TARGETS.map((target) => `format-1/digits-${target}`),
];
const MODELS = [
  ...declaredModels,
  ...declaredModels.map((bytes, index) => {
    const isStatic = readModel(bytes).subgraphs[0].inputs[0].isStatic;
    return convert(bytes, { target: TARGETS[index % (isStatic ? 3 : 2)] }).bytes;
  }),
  ...fixtures.map((name) => writeModel(readModel(fixture(name)))),
  ...declaredModels.slice(0, 6).map((bytes, index) => withZip(bytes, index % 2 ? 'absolute' : 'relative')),
  withMetadata(declaredModels[0], 'model_control_dependencies', Uint8Array.of(1, 1, 2, 0, 2, 2, 6)),
];

const ARRAYS = [
  Buffer.from('[[ 1.5 -2.e-3]\n [ 3.   nan ]]'),
  Buffer.from('\ufeff{"a": [[1, 2], [3, 4]], "b": [true]}', 'utf16le'),
  Buffer.from('array([[1, 2]], dtype=int8)'),
  npy('<f4', [2, 3], new Float32Array(6), true),
];

function attempt(work) {
  try {
    work();
    return 'accepted';
  } catch (error) {
    if (error instanceof BitpackError) return error.code;
    throw error;
  }
}

function readsBack({ bytes }) {
  try {
    readModel(bytes);
  } catch (error) {
    throw new Error(`The result does not read back: ${error.message}`);
  }
}

/** Returns how each step ended. Throws if one ended in anything but a typed error or a model that reads back. */
export function runCase(seed) {
  const random = seeded(seed);
  if (seed % 10 === 0) return [attempt(() => parseInputArrays(mutateBytes(random.pick(ARRAYS), random), 'x'))];
  const bytes = mutateModel(random.pick(MODELS), random);
  const target = random.pick([...TARGETS, 'lce']);
  return [() => readsBack(convert(bytes, { target })), () => readsBack(unpack(bytes)), () => inspect(bytes)].map(
    attempt,
  );
}
