/** What low-bit weights take in a file, and the work of expanding them. */
import { TRIT_BITS } from '../bits/trits.js';
import { floatToHalf } from '../bits/views.js';
import { TYPE_BITS } from '../graph/shapes.js';
import { hasScale, type LowBitWeights, SIGNS } from './low-bit.js';

/** A narrower type takes an operator, and a newer format, so it has to save this much, and this share of the indices. */
const LEAST_SAVING = 400;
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

/** The indices at their fewest bits, with all that it takes to expand them. */
export function leastBytes(weights: LowBitWeights, entryBytes = 4): number {
  const { entriesPerTable, indices, kept } = weights;
  const bits = entriesPerTable === 3 ? TRIT_BITS : indices.bits;
  return (indices.length * bits) / 8 + storedBytes(kept, weights, true) + sideBytes(weights, entryBytes, true);
}
