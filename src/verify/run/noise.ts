/** Seeded inputs, in a range that sets the model's activations moving. */

import { INTEGER_RANGES, lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isLayer } from '../../patterns/layers.js';
import type { Checkpoint } from '../model/checkpoints.js';
import { type Dataflow, tableOf } from '../model/dataflow.js';
import { type Trace, toPort } from './ports.js';

export type Range = readonly [min: number, max: number];

/** For float inputs: the usual one, then those of probabilities, pixels, audio samples, and other units. */
export const RANGES: readonly Range[] = [
  [-1, 1],
  [0, 1],
  [0, 255],
  [-16, 16],
  [-1000, 1000],
  [-32768, 32768],
  [-0.01, 0.01],
];

/** Fewer inputs for larger models: this many multiplications take a few seconds. */
const WORK = 4e9;
/** What drawing or comparing one value costs, in multiplications. */
const VALUE_WORK = 300;
const MIN_SAMPLES = 3;
const MAX_SAMPLES = 32;

export function sampleCount({ layers, fed }: Dataflow, checkpoints: Checkpoint[]): number {
  const values = [...fed, ...checkpoints.map(({ tensor }) => tensor)].reduce((sum, { count }) => sum + count, 1);
  const work = layers.reduce((sum, { operator, filter }) => {
    if (!isLayer(operator)) return sum;
    const terms = filter ? filter.tensor.count / filter.tensor.shape[filter.axis] : lastSize(operator.input.shape);
    return sum + operator.output.count * (terms || 0);
  }, VALUE_WORK * values);
  return Math.min(MAX_SAMPLES, Math.max(MIN_SAMPLES, Math.floor(WORK / work)));
}

/** How many of those inputs it takes to see whether a range exercises the model. */
export function surveyCount(samples: number): number {
  return samples > MIN_SAMPLES ? 4 : 2;
}

/** How many rows an input may look up, if it is only reshaped or cast on its way to embeddings. */
function rowsFor(tensor: Tensor, depth = 0): number {
  const limits = [...tensor.consumers].map((reader) => {
    const table = tableOf(reader);
    if (table) return table.shape.at(reader.option('axis')) ?? 0;
    if (reader.kind === 'SHAPE') return Infinity;
    const passesOn = ['RESHAPE', 'CAST', 'SQUEEZE', 'EXPAND_DIMS'].includes(reader.kind) && reader.input === tensor;
    return passesOn && reader.hasOperands(1) && depth < 4 ? rowsFor(reader.output, depth + 1) : 0;
  });
  return Math.min(...limits);
}

/** The integers to draw from, or undefined for floats. */
function integersFor(input: Tensor, hasPackedInputs: boolean): Range | undefined {
  const rows = rowsFor(input);
  const range = INTEGER_RANGES[input.type];
  if (rows > 0 && rows < Infinity && !input.affine) return [0, Math.min(rows - 1, range?.[1] ?? Infinity)];
  // Other wide integers are mostly indices too, for which only 0 and 1 are safe, unless they are packed words.
  return input.type === 'INT64' || (input.type === 'INT32' && !hasPackedInputs && !input.label) ? [0, 1] : range;
}

export function drawNoise(inputs: Tensor[], count: number, [low, high]: Range, hasPackedInputs: boolean): Trace[] {
  let state = 0x9e3779b9;
  const noise = (input: Tensor): Float64Array => {
    const integers = integersFor(input, hasPackedInputs);
    const values = new Float64Array(input.count);
    for (let index = 0; index < values.length; index++) {
      state ^= state << 13;
      state ^= state >>> 17;
      state ^= state << 5;
      const share = (state >>> 0) / 2 ** 32;
      values[index] = integers
        ? integers[0] + Math.floor(share * (integers[1] - integers[0] + 1))
        : low + share * (high - low);
    }
    return values;
  };
  return Array.from({ length: count }, () => new Map(inputs.map((input) => [input, toPort(input, noise(input))])));
}
