/** What the models are run on: the user's arrays, or seeded noise. */
import { INTEGER_RANGES } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { fitInputs } from '../inputs/fit-inputs.js';
import type { FileArray } from '../inputs/input-array.js';
import { portType } from './instrument.js';
import type { Values } from './litert.js';
import type { Subject } from './subject.js';

/** Values for each of the model's inputs. */
export type Sample = Values[];

export type UserArray = FileArray;

/** Fewer inputs for larger models: this many multiplications take a few seconds. */
const WORK = 4e9;
/** What drawing and comparing one input value costs, in multiplications. */
const DRAW_WORK = 1000;
const [MIN_SAMPLES, MAX_SAMPLES] = [3, 32];

/** From values as the tensor stores them to what its port takes. */
function toPort(input: Tensor, stored: ArrayLike<number>): Values {
  if (portType(input) === 'INT32') return Int32Array.from(stored);
  const { scale = 1, zeroPoint = 0 } = (input.type !== 'FLOAT32' && input.affine) || {};
  return Float32Array.from(stored, (value) => (value - zeroPoint) * scale);
}

export function noiseSamples({ scope, layers, wasLce }: Subject): Sample[] {
  const drawing = scope.subgraph.inputs.reduce((sum, { count }) => sum + DRAW_WORK * count, 1);
  const work = layers.reduce((sum, { operator }) => {
    const pixels = operator.output.count / (operator.output.shape.at(-1) || 1);
    return sum + pixels * (operator.inputs[1]?.count ?? 0);
  }, drawing);
  let state = 0x9e3779b9;
  const random = (): number => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const noise = (input: Tensor): Values => {
    const range = INTEGER_RANGES[input.type];
    // Wide integers are mostly indices, for which only 0 and 1 are safe, unless they are packed words.
    const isIndex = input.type === 'INT64' || (input.type === 'INT32' && !wasLce && !input.label);
    const [min, max] = isIndex ? [0, 1] : (range ?? [-1, 1]);
    const draw = (): number => (range || isIndex ? min + Math.floor(random() * (max - min + 1)) : 2 * random() - 1);
    return toPort(input, new Float64Array(input.count).map(draw));
  };
  const length = Math.min(MAX_SAMPLES, Math.max(MIN_SAMPLES, Math.floor(WORK / work)));
  return Array.from({ length }, () => scope.subgraph.inputs.map(noise));
}

export function userSamples({ scope }: Subject, arrays: UserArray[]): Sample[] {
  const { inputs } = scope.subgraph;
  const { samples } = fitInputs(
    scope.conversion.model,
    inputs,
    arrays.map((array, source) => ({ source, ...array })),
  );
  return samples.map((sample) => sample.map((values, index) => toPort(inputs[index], values)));
}
