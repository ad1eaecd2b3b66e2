/** What low-bit weights take in a file. */
import { TRIT_BITS } from '../bits/trits.js';
import { floatToHalf } from '../bits/views.js';
import { TYPE_BITS } from '../graph/shapes.js';
import { bitsFor, type Found, hasScale, type LowBitWeights, SIGNS } from './low-bit.js';
import { keptShare, keptTables } from './pruning.js';

/** A narrower type takes an operator, and a newer format, so it has to save this much, and this share of the indices. */
const LEAST_SAVING = 1000;
const LEAST_SAVED_SHARE = 0.01;

const isInt8 = (value: number): boolean => Object.is(value, (value << 24) >> 24);

/** The narrowest type that holds one of the weights' lists of floats exactly, where that pays. */
export function storedType(values: Float32Array, { indices }: LowBitWeights, hasFloat16: boolean): string {
  const least = Math.max(LEAST_SAVING, LEAST_SAVED_SHARE * indices.words.byteLength);
  if (3 * values.length >= least && values.every(isInt8)) return 'INT8';
  const mayHalve = hasFloat16 && 2 * values.length >= least;
  return mayHalve && values.every((value) => floatToHalf(value) !== undefined) ? 'FLOAT16' : 'FLOAT32';
}

function storedBytes(values: Float32Array | undefined, weights: LowBitWeights, hasFloat16: boolean): number {
  return values ? (values.length * (TYPE_BITS[storedType(values, weights, hasFloat16)] as number)) / 8 : 0;
}

/** The tables, at `entryBytes` an entry, and the scales and offsets. */
export function sideBytes(weights: LowBitWeights, entryBytes = 4, hasFloat16 = false): number {
  const { palette, scale, offsets, columnScale } = weights;
  const lists = [hasScale(weights) ? scale : undefined, offsets, columnScale];
  const tables = palette === SIGNS ? 0 : palette.length * entryBytes;
  return lists.reduce((sum, list) => sum + storedBytes(list, weights, hasFloat16), tables);
}

/** A mask is slower to expand than indices, so it must bring them down to this share, with what its operators take. */
const MASKED_SHARE = 0.8;
const MASK_OPERATOR_BYTES = 1500;

function denseIndexBytes({ entriesPerTable, indices }: LowBitWeights): number {
  return (indices.length * (entriesPerTable === 3 ? TRIT_BITS : indices.bits)) / 8;
}

/** About what a mask and the other weights' indices take, at `keptBits` each, where that pays against `denseBytes`. */
export function maskedBytes(
  weights: LowBitWeights,
  denseBytes = denseIndexBytes(weights),
  keptBits?: number,
): number | undefined {
  const share = weights.kept ? 1 : keptShare(weights);
  if (share === 1) return undefined;
  const bytes = (weights.indices.length * (1 + share * (keptBits ?? bitsFor(keptTables(weights).width)))) / 8;
  return bytes + MASK_OPERATOR_BYTES <= MASKED_SHARE * denseBytes ? bytes : undefined;
}

/** The indices at their fewest bits, with all that it takes to expand them. */
export function leastBytes(weights: LowBitWeights, entryBytes = 4): number {
  const indexBytes = maskedBytes(weights) ?? denseIndexBytes(weights);
  return indexBytes + storedBytes(weights.kept, weights, true) + sideBytes(weights, entryBytes, true);
}

/** The same for TFLite Micro's TFLM_DECODE, which has no base 3 and no float16, and keeps whole bytes under a mask. */
export function decodedBytes(weights: LowBitWeights): number {
  const dense = weights.indices.words.byteLength;
  return (maskedBytes(weights, dense, 8) ?? dense) + storedBytes(weights.kept, weights, false) + sideBytes(weights);
}

/** The first wins a tie. */
export function smaller(a: Found | undefined, b: Found | undefined): Found | undefined {
  return a && (!b || leastBytes(a.weights) <= leastBytes(b.weights)) ? a : b;
}
