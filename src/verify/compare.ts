/** Tells a tie from a fault. */
import { countBits, readField } from '../bits/fields.js';
import { transposePacked } from '../bits/transpose.js';
import { atChannel, isBinary, type LowBitWeights } from '../weights/low-bit.js';
import type { Checkpoint } from './checkpoints.js';
import type { Values } from './litert.js';

export interface Tally {
  compared: number;
  ties: number;
  faults: number;
}

/** Shares of a tensor's largest magnitude. Float sums differ by their order; int8 kernels by a few steps of 127. */
export const TOLERANCE = { float: 1e-4, quantized: 0.03 };

function slackOf(values: Values, tolerance: number): number {
  let largest = 0;
  for (const value of values) if (Number.isFinite(value)) largest = Math.max(largest, Math.abs(value));
  return tolerance * largest;
}

/** `step` is the least slack: one quantization step. Integers must be equal. */
export function compareValues(expected: Values, actual: Values, tolerance: number, step = 0): Tally {
  const slack = expected instanceof Int32Array ? 0 : Math.max(1.01 * step, slackOf(expected, tolerance));
  let faults = Math.abs(expected.length - actual.length);
  for (let index = 0; index < Math.min(expected.length, actual.length); index++) {
    if (!(Math.abs(expected[index] - actual[index]) <= slack) && !Object.is(expected[index], actual[index])) faults++;
  }
  return { compared: expected.length, ties: 0, faults };
}

/** The original's values at a checkpoint, as the converted model spells them. */
export function translate(values: Values, from: Checkpoint, to: Checkpoint): Values {
  if (from.levels[0] === to.levels[0]) return values;
  return values.map((value) => to.levels[from.levels.indexOf(value)] ?? Number.NaN);
}

/** A value may fall either way where what it came from, in one of `sources`, is within rounding of the edge. */
export function compareDecisions(
  kind: 'signs' | 'steps',
  expected: Values,
  actual: Values,
  sources: Values[],
  tolerance: number,
): Tally {
  const slacks = sources.map((source) => slackOf(source, tolerance));
  const distance = (value: number): number =>
    kind === 'signs' ? Math.abs(value) : Math.abs(value - Math.floor(value) - 0.5);
  const tally = { compared: expected.length, ties: 0, faults: 0 };
  for (let index = 0; index < expected.length; index++) {
    if (expected[index] === actual[index] || Object.is(expected[index], actual[index])) continue;
    const isNeighbour =
      kind === 'signs'
        ? !Number.isNaN(expected[index] + actual[index])
        : Math.abs(expected[index] - actual[index]) === 1;
    if (isNeighbour && sources.some((source, side) => distance(source[index]) <= slacks[side])) tally.ties++;
    else tally.faults++;
  }
  return tally;
}

/**
 * How many signs differ between two binary filters, given that a conversion may negate a whole channel. A few wrong
 * bits in a wide layer seldom move a value across its threshold, so inputs alone could miss them.
 */
export function differingSigns(a: LowBitWeights, b: LowBitWeights): number | undefined {
  const channels = a.shape[a.axis];
  if (!isBinary(a) || !isBinary(b) || channels !== b.shape[b.axis] || a.indices.length !== b.indices.length)
    return undefined;
  const [first, second] = [a, b].map(({ indices, shape, axis }) => {
    const order = [axis, ...shape.keys()].filter((other, at) => at === 0 || other !== axis);
    return (axis === 0 ? indices : transposePacked(indices, shape, order)).words;
  });
  const terms = a.indices.length / channels;
  let total = 0;
  for (let channel = 0; channel < channels; channel++) {
    if (atChannel(a.scale, channel) === 0 || atChannel(b.scale, channel) === 0) continue;
    let differing = 0;
    for (let done = 0; done < terms; done += 32) {
      const [position, bits] = [channel * terms + done, Math.min(32, terms - done)];
      differing += countBits(readField(first, position, bits) ^ readField(second, position, bits));
    }
    total += Math.min(differing, terms - differing);
  }
  return total;
}
