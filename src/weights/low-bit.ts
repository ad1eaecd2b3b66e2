import { countBits, readField } from '../bits/fields.js';
import type { PackedArray } from '../bits/packed-array.js';
import { sameElements, viewAs } from '../bits/views.js';
import { elementCount, type Shape } from '../graph/shapes.js';

/** A filter as indices: each weight is exactly `palette[index] × scale`, in float32, or in int8 steps. */
export interface LowBitWeights {
  shape: Shape;
  /** The axis of the output channels. */
  axis: number;
  /** In row-major order. */
  indices: PackedArray;
  /** One table, or one for each channel. SIGNS for a binary filter. */
  palette: Float32Array;
  entriesPerTable: number;
  /** One value, or one for each channel. */
  scale: Float32Array;
}

export const SIGNS: Float32Array = Float32Array.of(1, -1);
export const UNIT_SCALE: Float32Array = Float32Array.of(1);

export function binaryWeights(shape: Shape, axis: number, indices: PackedArray, scale = UNIT_SCALE): LowBitWeights {
  return { shape, axis, indices, palette: SIGNS, entriesPerTable: 2, scale: condensed(scale) };
}

/** One value where all are the same. */
export function condensed(scale: Float32Array): Float32Array {
  const patterns = viewAs(Int32Array, scale);
  return sameElements(patterns.subarray(1), patterns.subarray(0, -1)) ? scale.subarray(0, 1) : scale;
}

export function isBinary(weights: LowBitWeights): boolean {
  return weights.palette === SIGNS;
}

export function hasScale({ scale }: LowBitWeights): boolean {
  return scale.length > 1 || scale[0] !== 1;
}

export function tableCount(weights: LowBitWeights): number {
  return weights.palette.length / weights.entriesPerTable;
}

/** `values` holds one value for all channels, or one for each. */
export function atChannel(values: ArrayLike<number>, channel: number): number {
  return values[values.length === 1 ? 0 : channel];
}

/** The weights that a channel's indices stand for. */
export function channelTable(weights: LowBitWeights, channel: number): Float32Array {
  const start = tableCount(weights) > 1 ? channel * weights.entriesPerTable : 0;
  const scale = atChannel(weights.scale, channel);
  return weights.palette.subarray(start, start + weights.entriesPerTable).map((value) => value * scale);
}

/** The words, and the tables and scales that they need. */
export function payloadBytes(weights: LowBitWeights): number {
  const palette = isBinary(weights) ? 0 : weights.palette.byteLength;
  return weights.indices.words.byteLength + palette + (hasScale(weights) ? weights.scale.byteLength : 0);
}

export function expandInto(weights: LowBitWeights, out: Float32Array | Int8Array): void {
  const { shape, axis, indices, palette, entriesPerTable } = weights;
  const inner = elementCount(shape.slice(axis + 1));
  const stride = tableCount(weights) > 1 ? entriesPerTable : 0;
  const { words, bits } = indices;
  for (let start = 0, channel = 0; start < out.length; start += inner, channel = (channel + 1) % shape[axis]) {
    const scale = atChannel(weights.scale, channel);
    for (let at = start; at < start + inner; at++) {
      const index = bits === 1 ? (words[at >>> 5] >>> (at & 31)) & 1 : indices.get(at);
      out[at] = Math.fround(palette[channel * stride + index] * scale);
    }
  }
}

/** The sum of the signs in each of `rows` equal runs of bits. */
export function signSums(bits: PackedArray, rows: number): Float64Array {
  const { words } = bits;
  const rowLength = bits.length / rows;
  return Float64Array.from({ length: rows }, (_, row) => {
    let negatives = 0;
    for (let done = 0; done < rowLength; done += 32) {
      negatives += countBits(readField(words, row * rowLength + done, Math.min(32, rowLength - done)) | 0);
    }
    return rowLength - 2 * negatives;
  });
}
