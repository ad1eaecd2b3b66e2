/** Finds the low-bit form of a constant's values, trying the quickest searches first. */
import { sameElements } from '../bits/views.js';
import { elementCount, TYPE_BITS } from '../graph/shapes.js';
import { type Channels, channelsOf } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { findPalette, type PaletteLimits } from './find-palette.js';
import { findSigns } from './find-signs.js';
import { findTernary } from './find-ternary.js';
import { type Found, isBinary, isUniform, MAX_ENTRIES, SNAP_TOLERANCE } from './low-bit.js';
import { leastBytes } from './packed-size.js';
import type { Stream } from './stream.js';

const GLANCED = 256;

/** Whether magnitudes repeat among the first weights, as they hardly do in an ordinary filter. */
function hasRepeats(channels: Channels, share: number): boolean {
  const sample = new Float32Array(Math.min(GLANCED, channels.count * channels.length));
  for (let done = 0; done < sample.length; done += channels.length)
    sample.set(channels.read(done / channels.length).subarray(0, sample.length - done), done);
  for (let at = 0; at < sample.length; at++) sample[at] = Math.abs(sample[at]);
  sample.sort();
  const first = sample.lastIndexOf(0) + 1;
  let repeats = 0;
  for (let at = first + 1; at < sample.length; at++)
    if (sample[at] - sample[at - 1] <= 2 * SNAP_TOLERANCE * sample[at]) repeats++;
  // A pruned filter may show too few weights to tell.
  return repeats >= share * (sample.length - first) || 8 * first > 7 * sample.length;
}

/** The type in which the file holds each weight. */
function storedType({ origin, shape, isPacked }: Stream): string {
  return isPacked || origin.count !== elementCount(shape) ? 'FLOAT32' : origin.type;
}

/** Whether the values are, or are dequantized from, the steps of a stored integer tensor. */
export function holdsIntegers(stream: Stream): boolean {
  return storedType(stream).includes('INT');
}

/** Two bits for each weight beat any scale or table for channels this short, so those need not be gone through. */
const [SHORT_CHANNEL, MAX_AT_ONCE] = [32, 1 << 16];

function findFewValues(stream: Stream, axis: number, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const { shape } = stream;
  const count = elementCount(shape);
  if (limits.tolerance > 0 || count > MAX_AT_ONCE || count >= SHORT_CHANNEL * shape[axis]) return undefined;
  const whole = channelsOf({ ...stream, shape: [1, count] }, 0, evaluator);
  const found = findPalette(whole, { ...limits, maxEntries: 4 }, evaluator);
  return found && isUniform(found.weights) ? { weights: { ...found.weights, shape, axis } } : undefined;
}

function search(stream: Stream, axis: number, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const channels = channelsOf(stream, axis, evaluator);
  // Float16 has so few values that some repeat by chance.
  if (!hasRepeats(channels, storedType(stream) === 'FLOAT16' ? 0.2 : 0.03)) return undefined;
  const sizes = limits.isInteger ? 'channels' : 'blocks';
  const ternary = channels.length > 1 ? findTernary(channels, sizes, limits.tolerance, evaluator) : undefined;
  const isClear = ({ weights }: Found): boolean =>
    isBinary(weights) || 16 * weights.scale.length <= weights.indices.length;
  if (ternary && isClear(ternary)) return ternary;
  const palette = findFewValues(stream, axis, limits, evaluator) ?? findPalette(channels, limits, evaluator);
  return ternary && (!palette || leastBytes(ternary.weights) <= leastBytes(palette.weights)) ? ternary : palette;
}

/** `isInteger` says that the values are the steps of an integer tensor. With a `tolerance`, weights may be snapped. */
export function findLowBit(
  stream: Stream,
  axis: number,
  { tolerance, isInteger }: Pick<PaletteLimits, 'tolerance' | 'isInteger'>,
  evaluator: Evaluator,
): Found | undefined {
  const count = elementCount(stream.shape);
  const signs = findSigns(stream, axis, evaluator);
  // A channel of one weight is ±k whatever the weight is.
  if (signs && (signs.scale.length === 1 || signs.scale.length < count)) return { weights: signs };
  // Floats that are dequantized from ordinary integers are ordinary too, and those are quicker to tell.
  const { origin } = stream;
  const isDequantized = !isInteger && holdsIntegers(stream) && sameElements(origin.shape, stream.shape);
  const steps = isDequantized ? evaluator.stream(origin) : undefined;
  if (steps && !findLowBit(steps, axis, { tolerance: 0, isInteger: true }, evaluator)) return undefined;
  const storedBits = Math.min(isInteger ? 8 : 32, TYPE_BITS[storedType(stream)] ?? 32);
  const maxEntries = storedBits > 8 ? MAX_ENTRIES : storedBits === 8 ? MAX_ENTRIES / 2 : 4;
  const maxBytes = stream.isPacked ? Infinity : (0.9 * count * storedBits) / 8;
  return search(stream, axis, { tolerance, isInteger, maxEntries, maxBytes }, evaluator);
}
