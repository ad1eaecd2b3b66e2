/** The one description of low-bit weights. docs/reference/weights.md shows the forms that it takes. */
import { countOnes, readField } from '../bits/fields.js';
import type { PackedArray } from '../bits/packed-array.js';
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

/**
 * Each weight is exactly `((entry − offset) × scale) × columnScale`, rounded to float32 after each step. A part that
 * is absent is skipped. An integer tensor's weights are its steps.
 */
export interface LowBitWeights extends ChannelLayout {
  /** Each weight's place in its table, in row-major order. */
  indices: PackedArray;
  /** The tables, one after the other. */
  palette: Float32Array;
  entriesPerTable: number;
  /** How many channels in a row share each table; the last may have fewer. Absent where there is one table. */
  channelsPerTable?: number;
  /** For pruned weights of too many values for a table: the indices are a mask, and each 1 takes the next of these. */
  kept?: Float32Array;
  /** One value, one for each channel, or one for each block in the row-major order of `blockShapes`. */
  scale: Float32Array;
  /** How many weights in a row of one channel share a scale. It takes one table, and channels on an outer axis. */
  blockSize?: number;
  /** One for each scale. */
  offsets?: Float32Array;
  /** One for each index of the `columnAxis`. It does not come with blocks. */
  columnScale?: Float32Array;
}

declare const BINARY: unique symbol;

/** ±k, with one k in each channel: all that an XNOR kernel can take. Only `isBinary` and `binaryWeights` give one. */
export interface BinaryWeights extends LowBitWeights {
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

/** Whether the weights of each channel come straight out of its `channelTable`. */
export function isChannelScaled({ kept, blockSize, offsets, columnScale }: LowBitWeights): boolean {
  return !(kept || blockSize || offsets || columnScale);
}

export function isBinary(weights: LowBitWeights): weights is BinaryWeights {
  return isChannelScaled(weights) && weights.palette === SIGNS;
}

/** Whether every entry is 0 or ±1, so that the scales alone hold the magnitudes. */
export function hasUnitEntries({ palette, kept, offsets }: LowBitWeights): boolean {
  return !kept && !offsets && palette.length <= 4 && palette.every((entry) => entry === 0 || Math.abs(entry) === 1);
}

export function hasBothZeros({ palette }: LowBitWeights): boolean {
  return palette.some((entry) => Object.is(entry, 0)) && palette.some((entry) => Object.is(entry, -0));
}

/** Whether one table, with no scale after it, can serve every channel. */
export function isUniform(weights: LowBitWeights): boolean {
  return isChannelScaled(weights) && tableCount(weights) === 1 && weights.scale.length === 1;
}

export function hasScale({ scale }: LowBitWeights): boolean {
  return scale.length > 1 || scale[0] !== 1;
}

/** Whether the entries are the weights themselves. */
export function isUnscaled(weights: LowBitWeights): boolean {
  return !hasScale(weights) && !weights.offsets && !weights.columnScale;
}

export function tableCount(weights: LowBitWeights): number {
  return weights.palette.length / weights.entriesPerTable;
}

/** Where a channel's table starts in the palette. */
export function tableStart({ channelsPerTable, entriesPerTable }: LowBitWeights, channel: number): number {
  return channelsPerTable ? Math.floor(channel / channelsPerTable) * entriesPerTable : 0;
}

/** Whether two descriptions are the same to the bit. */
export function sameWeights(a: LowBitWeights, b: LowBitWeights): boolean {
  const partsOf = (weights: LowBitWeights): ArrayLike<number>[] => {
    const { indices, palette, kept, scale, offsets, columnScale } = weights;
    return [
      [...weights.shape, weights.axis, weights.entriesPerTable, weights.channelsPerTable ?? 0, weights.blockSize ?? 0],
      ...[indices.words, palette, kept, scale, offsets, columnScale].map((part) =>
        part ? viewAs(Int32Array, part) : [],
      ),
    ];
  };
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

/** The axis of the input channels, which in a dense layer's matrix are the columns. */
export function columnAxis({ shape, axis }: ChannelLayout): number {
  return shape.length - (axis === shape.length - 1 ? 2 : 1);
}

/** The weights that a channel's indices stand for, where `isChannelScaled`. */
export function channelTable(weights: LowBitWeights, channel: number): Float32Array {
  const start = tableStart(weights, channel);
  const scale = atChannel(weights.scale, channel);
  return weights.palette.subarray(start, start + weights.entriesPerTable).map((value) => value * scale);
}

/** The same weights, with a scale that all share multiplied into their table. */
export function withScaleInTable(weights: LowBitWeights): LowBitWeights {
  return isUniform(weights) && hasScale(weights)
    ? { ...weights, palette: channelTable(weights, 0), scale: UNIT_SCALE }
    : weights;
}

type Numbers = Float64Array | Float32Array | Int8Array;

/** Fills `out` with the weights from the row-major index `start` on. */
export function readWeights(weights: LowBitWeights, start: number, out: Numbers): void {
  const { shape, palette, kept, blockSize, offsets, columnScale } = weights;
  const { words, bits } = weights.indices;
  const [outer, channels, inner] = aroundAxis(weights);
  const columnStride = elementCount(shape.slice(columnAxis(weights) + 1));
  const run = blockSize && outer === 1 ? blockSize : inner;
  let nextKept = kept ? countOnes(words, 0, start) : 0;
  for (let at = start, end = start + out.length; at < end; ) {
    const channel = Math.floor(at / inner) % channels;
    let group = channel;
    if (blockSize)
      group = outer === 1 ? Math.floor(at / run) : Math.floor(at / (blockSize * channels)) * channels + channel;
    const table = tableStart(weights, channel);
    const scale = atChannel(weights.scale, group);
    const offset = offsets ? atChannel(offsets, group) : 0;
    for (const stop = Math.min(end, at + run - (at % run)); at < stop; at++) {
      const index = bits === 1 ? (words[at >>> 5] >>> (at & 31)) & 1 : readField(words, at * bits, bits);
      const entry = kept && index ? kept[nextKept++] : palette[table + index];
      const weight = Math.fround(Math.fround(entry - offset) * scale);
      out[at - start] = columnScale
        ? Math.fround(weight * columnScale[Math.floor(at / columnStride) % columnScale.length])
        : weight;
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
  return Float64Array.from(
    { length: rows },
    (_, row) => rowLength - 2 * countOnes(words, row * rowLength, (row + 1) * rowLength),
  );
}
