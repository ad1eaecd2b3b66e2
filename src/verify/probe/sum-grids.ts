/** The sums that each channel of a float layer can give, and what the converted model has in their place. */
import type { Tensor } from '../../graph/tensor.js';
import { inputOf, layerOf, TOLERANCE } from '../compare/error-bounds.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import { matrixOf, rowOf } from '../model/weight-matrix.js';
import type { Values } from '../run/litert.js';
import type { Recording } from '../run/recording.js';

/** These many of a channel's sums show how they are spaced. */
const MAX_SORTED = 512;

/** `first`, and `last` steps up from it. Sums of signs lie on such rungs, and a threshold may be anywhere between two. */
export interface SumGrid {
  first: number;
  step: number;
  last: number;
  /** The converted model's sum, which may have another scale, sign and offset. */
  translate(sum: number): number;
  /** How far a sum, and its translation, may be off. */
  rounding(sum: number): number;
}

/** The float layer's output from which a checkpoint's decisions follow. */
export function sumOf(flow: Dataflow, { root, isDiscrete }: Checkpoint): Tensor | undefined {
  const operator = isDiscrete && root.type === 'FLOAT32' ? layerOf(flow, root)?.operator : undefined;
  return operator && !operator.option('fusedActivationFunction') && inputOf(flow, root) ? root : undefined;
}

function channelOf(runs: Values[], channel: number, channels: number): Float32Array {
  const values = new Float32Array((runs.length * runs[0].length) / channels);
  let next = 0;
  for (const run of runs) for (let at = channel; at < run.length; at += channels) values[next++] = run[at];
  return values;
}

function rangeOf(runs: Values[]): number[] {
  let [least, most] = [Infinity, -Infinity];
  for (const values of runs) {
    for (let at = 0; at < values.length; at++) {
      least = Math.min(least, values[at]);
      most = Math.max(most, values[at]);
    }
  }
  return [least, most];
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** The widest step that joins sums with these gaps, if they are whole numbers of terms. Other sums may be anywhere. */
function stepOf(gaps: number[], term: number, slack: number): number {
  const counts = gaps.map((gap) => Math.round(gap / term));
  const areWhole = gaps.every((gap, at) => Math.abs(gap - counts[at] * term) <= slack);
  return areWhole ? term * counts.reduce(greatestCommonDivisor) : slack;
}

/**
 * `term` is what one sign adds to the sum, counted from the middle of its two values. Undefined where our sum does not
 * follow from theirs, as when zero padding is made up for afterwards.
 */
function gridOf(theirs: Float32Array, ours: Float32Array, [least, most]: number[], term: number): SumGrid | undefined {
  const [low, high] = rangeOf([theirs]);
  const [ourLow, ourHigh] = [low, high].map((sum) => ours[theirs.indexOf(sum)]);
  const [span, slack] = [high - low, TOLERANCE * Math.max(-low, high, term)];
  const factor = span > slack ? (ourHigh - ourLow) / span : 1;
  const translate = (sum: number): number => ourLow + factor * (sum - low);
  if (!theirs.every((sum, at) => Math.abs(translate(sum) - ours[at]) <= slack * Math.abs(factor))) return undefined;
  const ascending = [...theirs.slice(0, MAX_SORTED).sort()];
  const gaps = ascending.map((sum, at) => sum - ascending[at - 1]).filter((gap) => gap > 4 * slack);
  // A line goes through any two points, so such a channel stays at a sum that both models gave.
  if (gaps.length < 2) return { first: low, step: 0, last: 0, translate, rounding: () => slack };
  const spanned = ascending[ascending.length - 1] - ascending[0];
  const step = spanned / Math.round(spanned / stepOf(gaps, term, slack));
  const first = ascending[0] - step * Math.floor((ascending[0] - least + slack) / step);
  const last = Math.floor((most - first + slack) / step);
  // What was fitted to the sums that were seen is less sure the farther it is from them.
  return { first, step, last, translate, rounding: (sum) => slack * (1 + Math.abs(sum - low) / spanned) };
}

/** `ours` are the converted model's sums on the same inputs. */
export function gridsOf(flow: Dataflow, recording: Recording, sum: Tensor, ours: Values[]): SumGrid[] | undefined {
  const { operator, filter } = layerOf(flow, sum) ?? {};
  const weights = filter && matrixOf(filter.tensor, filter.axis, flow.evaluator);
  if (!operator || !weights) return undefined;
  const bias = operator.inputs[operator.kind === 'TRANSPOSE_CONV' ? 3 : 2];
  const offsets = bias ? flow.evaluator.reals(bias, weights.rows) : new Float64Array(weights.rows);
  if (offsets?.length !== weights.rows) return undefined;
  const [low, high] = rangeOf(recording.values(inputOf(flow, sum) as Tensor));
  const theirs = recording.values(sum);
  const grids = Array.from(offsets, (offset, channel) => {
    const row = rowOf(weights, channel);
    let [total, size, heaviest] = [0, 0, 0];
    for (let at = 0; at < row.length; at++) {
      total += row[at];
      size += Math.abs(row[at]);
      heaviest = Math.max(heaviest, Math.abs(row[at]));
    }
    // No input gets a sum beyond these, so a conversion may do as it likes there.
    const reach = [-1, 1].map((side) => offset + (total * (high + low) + side * size * (high - low)) / 2);
    const [theirSums, ourSums] = [theirs, ours].map((runs) => channelOf(runs, channel, weights.rows));
    return gridOf(theirSums, ourSums, reach, (heaviest * (high - low)) / 2);
  });
  const isSound = (ladder: SumGrid | undefined): ladder is SumGrid => Number.isFinite(ladder?.last);
  return grids.every(isSound) && grids.some(({ last }) => last > 0) ? grids : undefined;
}
