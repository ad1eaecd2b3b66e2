import { BitpackError, convert, inspect, readModel, unpack, writeModel } from '../../src/index.js';
import { parseInputArrays } from '../../src/inputs/input-arrays.js';
import { TARGET_NAMES, targetNamed } from '../../src/targets.js';
import { FUSION_CASES } from '../support/all-cases.js';
import { fixture } from '../support/files.js';
import { withMetadata } from '../support/models.js';
import { npy } from '../support/npy.js';
import { seeded } from '../support/random.js';
import { randomGraph } from '../support/random-graph.js';
import { withZip } from '../support/zip.js';
import { STORED_CASES, UNFOLDED_CASES } from '../unit/passes/lift/lift-filters.cases.js';
import { LCE_CASES } from '../unit/passes/lift/lift-lce-operators.cases.js';
import { mutateBytes, mutateModel } from './mutate.js';

const RANDOM_GRAPHS = 120;

/** The periods have no common factor, so that every mix of options comes up. */
function optionsAt(index) {
  const target = TARGET_NAMES[index % TARGET_NAMES.length];
  const maxArena = targetNamed(target).runtime === 'tflm' && index % 3 === 0 ? 8000 : undefined;
  const prefer = index % 11 < 4 ? 'speed' : index % 11 < 9 ? 'size' : 'balanced';
  return { target, maxArena, snap: index % 5 < 2, strip: index % 7 === 0, prefer };
}

/** Nothing, where the target refuses the model. */
function convertedAt(bytes, index) {
  try {
    return [convert(bytes, optionsAt(index)).bytes];
  } catch (error) {
    if (error.code === 'UNSUPPORTED') return [];
    throw error;
  }
}

const declaredModels = Object.values({ ...FUSION_CASES, ...STORED_CASES, ...UNFOLDED_CASES, ...LCE_CASES }).map(
  ({ model }) => model(),
);
const fixtures = [
  'digits-int8',
  'chain-by-lce',
  'chain-lce-0.3',
  ...['portable', 'lce', 'tflm'].map((target) => `format-1/digits-${target}`),
];
const originals = [...declaredModels, ...Array.from({ length: RANDOM_GRAPHS }, (_, seed) => randomGraph(seed).bytes)];
const MODELS = [
  ...originals,
  ...originals.flatMap((bytes, index) => convertedAt(bytes, index + Math.floor(index / 20))),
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
  const options = optionsAt(random.int(0, 2 ** 20));
  return [() => readsBack(convert(bytes, options)), () => readsBack(unpack(bytes)), () => inspect(bytes)].map(attempt);
}
