/** The sums that each channel of a root can take, and what the converted model has in their place. */
import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { spreadPositions } from '../../lists.js';
import { TOLERANCE } from '../compare/error-bounds.js';
import type { Side } from '../compare/value-comparison.js';
import { inputOf, layerOf } from '../model/dataflow.js';
import { matrixOf, rowOf } from '../model/weight-matrix.js';
import type { Values } from '../run/litert.js';
import { rangeOf } from '../run/recording.js';
import { biasValues } from './exact-sums.js';

/** These many of a channel's sums show how they are spaced, and what the converted model has for them. */
const MAX_SAMPLED = 512;
/** How far a sum is taken that nothing bounds. Far beyond it, float32 loses the sign in `x + (sign(x) − x)`. */
const FAR = 2 ** 16;
/** What a sum is off by even where the sampled ones show no error, as a share of the largest. */
const LEAST_RESIDUAL = 2 ** -20;

/**
 * `first`, and `last` steps up from it. Sums of signs lie on such a grid, and a threshold may be anywhere between two of
 * its points. Other sums get a grid as fine as their rounding.
 */
export interface SumGrid {
  first: number;
  step: number;
  last: number;
  /** The middle of the sums that the inputs gave. */
  centre: number;
  /** The largest magnitude among them. */
  range: number;
  /** False for a channel that could give other sums, but showed too few to tell what they become. */
  isComplete: boolean;
  /** The converted model's sum, which may have another scale, sign and offset. */
  translate(sum: number): number;
  /** How far a sum, and its translation, may be off. */
  rounding(sum: number): number;
}

/** The least and the most that a channel can give. `term` is what one sign adds, counted from the middle of its values. */
interface Reach {
  least: number;
  most: number;
  term?: number;
}

/** One channel's values at some places, which are counted through all the inputs. */
function sampleChannel(runs: Values[], sampled: number[], channel: number, channels: number): Float32Array {
  const places = runs[0].length / channels;
  const values = new Float32Array(sampled.length);
  for (let index = 0; index < values.length; index++)
    values[index] = runs[Math.floor(sampled[index] / places)][(sampled[index] % places) * channels + channel];
  return values;
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** The widest step that joins these sums, if they are whole numbers of terms apart. One sign that flips adds two. */
function stepBetween(sums: Float32Array, term: number | undefined, slack: number): number {
  if (!term) return slack;
  const ascending = [...sums.toSorted()];
  const gaps = ascending.map((sum, at) => sum - ascending[at - 1]).filter((gap) => gap > 4 * slack);
  const counts = gaps.map((gap) => Math.round(gap / term));
  const areWhole = gaps.every((gap, at) => Math.abs(gap - counts[at] * term) <= slack);
  return areWhole ? term * counts.reduce(greatestCommonDivisor, 2) : slack;
}

/** Undefined where the converted model's sums do not follow from the original's along a straight line. */
function gridOf(original: Float32Array, converted: Float32Array, reach: Reach, isLayer: boolean): SumGrid | undefined {
  const [low, high] = rangeOf([original]);
  const range = Math.max(-low, high, reach.term ?? 0);
  const slack = TOLERANCE * range;
  const [start, end] = [low, high].map((sum) => converted[original.indexOf(sum)]);
  const isSpread = high - low > 4 * slack;
  const factor = isSpread ? (end - start) / (high - low) : 1;
  const translate = (sum: number): number => start + factor * (sum - low);
  const centre = (low + high) / 2;
  // Only a layer's sums change their scale in a conversion.
  const isUnchanged = !isLayer && Math.abs(start - low) <= slack;
  if (!isSpread && !(isUnchanged && slack > 0)) {
    const isComplete = isUnchanged || reach.most - reach.least <= 4 * slack;
    return { first: low, step: 0, last: 0, centre, range, isComplete, translate, rounding: () => slack };
  }

  const largest = Math.max(Math.abs(start), Math.abs(end));
  const residual = original.reduce((most, sum, at) => Math.max(most, Math.abs(translate(sum) - converted[at])), 0);
  if (!(residual <= slack * Math.abs(factor) + LEAST_RESIDUAL * largest)) return undefined;
  const error = LEAST_RESIDUAL * range + (factor === 0 ? 0 : (residual + LEAST_RESIDUAL * largest) / Math.abs(factor));
  // What was fitted to the sums that were seen is less sure the farther it is from them.
  const drift = isSpread ? (2 * error) / (high - low) : 0;
  const rounding = (sum: number): number => TOLERANCE * Math.max(range, Math.abs(sum)) + drift * Math.abs(sum - centre);

  const rough = stepBetween(original, reach.term, slack);
  const step = isSpread ? (high - low) / Math.round((high - low) / rough) : rough;
  const first = low - step * Math.floor((low - Math.min(reach.least, low) + slack) / step);
  const last = Math.floor((Math.max(reach.most, high) - first + slack) / step);
  return { first, step, last, centre, range, isComplete: true, translate, rounding };
}

/** No input takes a layer that reads signs beyond certain sums, so a conversion may do as it likes there. */
function reachOf({ flow, recording }: Side, root: Tensor): (channel: number) => Reach {
  const far = Math.max(FAR, 4 * recording.spread(root).largest);
  const layer = layerOf(flow, root);
  const input = inputOf(flow, root);
  const weights = layer?.filter && matrixOf(layer.filter.tensor, layer.filter.axis, flow.evaluator);
  const biases = layer && input && biasValues(flow, layer, input);
  if (!input || !weights || !biases) return () => ({ least: -far, most: far });
  const readsSigns = recording.levels(input) !== undefined;
  const [low, high] = readsSigns ? rangeOf(recording.values(input)) : [0, 0];
  return (channel) => {
    let total = 0;
    let size = 0;
    let heaviest = 0;
    for (const weight of rowOf(weights, channel)) {
      total += weight;
      size += Math.abs(weight);
      heaviest = Math.max(heaviest, Math.abs(weight));
    }
    if (!readsSigns && size > 0) return { least: -far, most: far };
    const middle = biases[channel] + (total * (high + low)) / 2;
    const half = (size * (high - low)) / 2;
    return { least: middle - half, most: middle + half, term: (heaviest * (high - low)) / 2 };
  };
}

/** `sums` are those of the original's root, and `converted` the converted model's on the same inputs and in that order. */
export function gridsOf(original: Side, root: Tensor, sums: Values[], converted: Values[]): SumGrid[] | undefined {
  const channels = lastSize(root.shape);
  const reach = reachOf(original, root);
  const isLayer = layerOf(original.flow, root) !== undefined;
  const places = (sums.length * root.count) / channels;
  const sampled = places > MAX_SAMPLED ? spreadPositions(MAX_SAMPLED, places) : [...Array(places).keys()];
  const grids: SumGrid[] = [];
  for (let channel = 0; channel < channels; channel++) {
    const [own, other] = [sums, converted].map((runs) => sampleChannel(runs, sampled, channel, channels));
    const grid = gridOf(own, other, reach(channel), isLayer);
    if (!grid || !Number.isFinite(grid.first + grid.last + grid.range)) return undefined;
    grids.push(grid);
  }
  return grids;
}
