/** The one description of low-bit weights: indices, tables, and scales for the tensor, each channel or each block. */
import { countBits, readField } from '../bits/fields.js';
import type { PackedArray } from '../bits/packed-array.js';
import { TRIT_BITS } from '../bits/trits.js';
import { sameElements, viewAs } from '../bits/views.js';
import { elementCount, type Shape } from '../graph/shapes.js';

export const MAX_ENTRIES = 256;

/** The most that snapping moves a weight, as a fraction of the largest in its channel. */
export const SNAP_TOLERANCE = 1e-5;

export interface ChannelLayout {
  shape: Shape;
  /** The axis of the output channels. */
  axis: number;
}

/** Each weight is exactly its table's entry times its scale, in float32. An integer tensor's weights are its steps. */
interface Indexed extends ChannelLayout {
  /** In row-major order. */
  indices: PackedArray;
  /** One table, or one for each channel. */
  palette: Float32Array;
  entriesPerTable: number;
}

export interface ChannelScaled extends Indexed {
  /** One value, or one for each channel. */
  scale: Float32Array;
}

/** It has one table, and its channels lie on the first or the last axis. */
export interface BlockScaled extends Indexed {
  /** A scale for each `size` weights in a row of one channel, in the row-major order of `blockShapes`. */
  blocks: { size: number; scales: Float32Array };
}

export type LowBitWeights = ChannelScaled | BlockScaled;

declare const BINARY: unique symbol;

/** ±k, with one k in each channel: all that an XNOR kernel can take. Only `isBinary` and `binaryWeights` give one. */
export interface BinaryWeights extends ChannelScaled {
  readonly [BINARY]: true;
}

/** Weights as they were found in a tensor. */
export interface Found {
  weights: LowBitWeights;
  /** Set if snapping changed a bit: the largest move, as a fraction of the largest weight of its channel. */
  move?: number;
}

export const SIGNS: Float32Array = Float32Array.of(1, -1);
export const UNIT_SCALE: Float32Array = Float32Array.of(1);

export function binaryWeights(shape: Shape, axis: number, indices: PackedArray, scale = UNIT_SCALE): BinaryWeights {
  return { shape, axis, indices, palette: SIGNS, entriesPerTable: 2, scale: condensed(scale) } as BinaryWeights;
}

/** One value where all are the same. */
export function condensed(scale: Float32Array): Float32Array {
  const patterns = viewAs(Int32Array, scale);
  return sameElements(patterns.subarray(1), patterns.subarray(0, -1)) ? scale.subarray(0, 1) : scale;
}

export function isChannelScaled(weights: LowBitWeights): weights is ChannelScaled {
  return 'scale' in weights;
}

export function isBinary(weights: LowBitWeights): weights is BinaryWeights {
  return isChannelScaled(weights) && weights.palette === SIGNS;
}

/** Whether every table entry is 0 or ±1, so that the scales alone hold the magnitudes. */
export function hasUnitEntries({ palette }: LowBitWeights): boolean {
  return palette.length <= 4 && palette.every((entry) => entry === 0 || Math.abs(entry) === 1);
}

/** Whether one table, with no scale after it, can serve every channel. */
export function isUniform(weights: LowBitWeights): weights is ChannelScaled & { scale: { length: 1 } } {
  return isChannelScaled(weights) && tableCount(weights) === 1 && weights.scale.length === 1;
}

export function scalesOf(weights: LowBitWeights): Float32Array {
  return isChannelScaled(weights) ? weights.scale : weights.blocks.scales;
}

export function hasScale(weights: LowBitWeights): boolean {
  const scales = scalesOf(weights);
  return scales.length > 1 || scales[0] !== 1;
}

export function tableCount(weights: LowBitWeights): number {
  return weights.palette.length / weights.entriesPerTable;
}

/** Whether two descriptions are the same to the bit. */
export function sameWeights(a: LowBitWeights, b: LowBitWeights): boolean {
  const partsOf = (weights: LowBitWeights): ArrayLike<number>[] => [
    [...weights.shape, weights.axis, weights.entriesPerTable, Number(isChannelScaled(weights))],
    ...[weights.indices.words, weights.palette, scalesOf(weights)].map((values) => viewAs(Int32Array, values)),
  ];
  const others = partsOf(b);
  return partsOf(a).every((part, at) => sameElements(part, others[at]));
}

export function bitsFor(entries: number): number {
  return Math.max(1, Math.ceil(Math.log2(entries)));
}

/** `values` holds one value for all channels, or one for each. */
export function atChannel(values: ArrayLike<number>, channel: number): number {
  return values[values.length === 1 ? 0 : channel];
}

/** A tensor seen as `[outer, channels, inner]`. */
export function aroundAxis({ shape, axis }: ChannelLayout): [outer: number, channels: number, inner: number] {
  return [elementCount(shape.slice(0, axis)), shape[axis], elementCount(shape.slice(axis + 1))];
}

/** The shape in which each block lies along one axis, and that of the scales which broadcast over it. */
export function blockShapes(layout: ChannelLayout, size: number): { values: number[]; scales: number[] } {
  const [outer, channels, inner] = aroundAxis(layout);
  const [blocks, rest] = outer === 1 ? [(channels * inner) / size, []] : [outer / size, [channels]];
  return { values: [blocks, size, ...rest], scales: [blocks, 1, ...rest] };
}

/** The weights that a channel's indices stand for. */
export function channelTable(weights: ChannelScaled, channel: number): Float32Array {
  const start = tableCount(weights) > 1 ? channel * weights.entriesPerTable : 0;
  const scale = atChannel(weights.scale, channel);
  return weights.palette.subarray(start, start + weights.entriesPerTable).map((value) => value * scale);
}

/** The same weights, with a scale that all share multiplied into their table. */
export function withScaleInTable<Weights extends LowBitWeights>(weights: Weights): Weights | ChannelScaled {
  const plain: LowBitWeights = weights;
  return isUniform(plain) && hasScale(plain)
    ? { ...plain, palette: channelTable(plain, 0), scale: UNIT_SCALE }
    : weights;
}

/** The tables, at `entryBytes` an entry, and the scales. */
export function sideBytes(weights: LowBitWeights, entryBytes = 4): number {
  const tables = weights.palette === SIGNS ? 0 : weights.palette.length * entryBytes;
  return tables + (hasScale(weights) ? scalesOf(weights).byteLength : 0);
}

/** The indices at their fewest bits, with the tables and scales. */
export function leastBytes(weights: LowBitWeights, entryBytes = 4): number {
  const { entriesPerTable, indices } = weights;
  return (indices.length * (entriesPerTable === 3 ? TRIT_BITS : indices.bits)) / 8 + sideBytes(weights, entryBytes);
}

type Numbers = Float64Array | Float32Array | Int8Array;

/** Fills `out` with the weights from the row-major index `start` on. */
export function readWeights(weights: LowBitWeights, start: number, out: Numbers): void {
  const { palette, entriesPerTable } = weights;
  const { words, bits } = weights.indices;
  const [outer, channels, inner] = aroundAxis(weights);
  const stride = tableCount(weights) > 1 ? entriesPerTable : 0;
  const scales = scalesOf(weights);
  const size = isChannelScaled(weights) ? 0 : weights.blocks.size;
  const run = size && outer === 1 ? size : inner;
  for (let at = start, end = start + out.length; at < end; ) {
    const channel = Math.floor(at / inner) % channels;
    const block = outer === 1 ? Math.floor(at / run) : Math.floor(at / (size * channels)) * channels + channel;
    const scale = size ? scales[block] : atChannel(scales, channel);
    for (const stop = Math.min(end, at + run - (at % run)); at < stop; at++) {
      const index = bits === 1 ? (words[at >>> 5] >>> (at & 31)) & 1 : readField(words, at * bits, bits);
      out[at - start] = Math.fround(palette[channel * stride + index] * scale);
    }
  }
}

export function expandInto(weights: LowBitWeights, out: Numbers): void {
  readWeights(weights, 0, out);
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
