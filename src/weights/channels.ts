/** Reads a constant one channel at a time, wherever its channels lie. */
import { PackedArray } from '../bits/packed-array.js';
import { viewAs } from '../bits/views.js';
import { once } from '../once.js';
import type { Evaluator } from './evaluator.js';
import { aroundAxis, type ChannelLayout, condensed, type LowBitWeights } from './low-bit.js';
import { CHUNK, forEachChunk, type Stream } from './stream.js';

export interface Channels extends ChannelLayout {
  count: number;
  /** The weights in each. */
  length: number;
  /** The result is valid until the next read. */
  read(channel: number): Float32Array;
}

/** The floats in a cache line. */
const TILE = 16;

function storedValues({ depth, origin }: Stream): Float32Array | Int8Array | undefined {
  const data = depth === 0 ? origin.constantData : undefined;
  if (data && origin.type === 'INT8') return viewAs(Int8Array, data);
  return data && origin.type === 'FLOAT32' ? viewAs(Float32Array, data) : undefined;
}

export function channelsOf(stream: Stream, axis: number, evaluator: Evaluator): Channels {
  const { shape } = stream;
  const [outer, count, inner] = aroundAxis({ shape, axis });
  const length = outer * inner;
  const stored = storedValues(stream);
  const floats = (size: number): Float32Array => {
    evaluator.checkBytes(4 * size);
    return new Float32Array(size);
  };
  const buffer = once(() => floats(length));
  const chunk = once(() => new Float64Array(Math.min(CHUNK, length)));
  // A stream is quick only in its own order.
  const whole = once(() => {
    const values = floats(count * length);
    evaluator.chargePass(stream);
    forEachChunk(stream, (part, start) => values.set(part, start));
    return values;
  });
  // Channels that are read in order are gathered several at a time, which uses all of each cache line.
  const tileSize = inner === 1 ? Math.min(count, TILE) : 1;
  const tile = once(() => floats(tileSize * length));
  let first = 0;
  let held = 0;
  const gather = (channel: number): Float32Array => {
    const gathered = tile();
    if (channel < first || channel >= first + held) {
      const values = stored ?? whole();
      const taken = channel === first + held && held > 0 ? Math.min(tileSize, count - channel) : 1;
      for (let from = channel * inner, to = 0; to < length; from += count * inner, to += inner) {
        for (let next = 0; next < taken; next++)
          for (let at = 0; at < inner; at++) gathered[next * length + to + at] = values[from + next + at];
      }
      first = channel;
      held = taken;
    }
    return gathered.subarray((channel - first) * length, (channel - first + 1) * length);
  };
  const fetch = (channel: number): Float32Array => {
    const start = channel * inner;
    evaluator.chargeSteps(length * (outer === 1 ? stream.cost : 1));
    if (outer === 1 && stored instanceof Float32Array) return stored.subarray(start, start + length);
    if (outer > 1) return gather(channel);
    const row = buffer();
    if (stored) {
      row.set(stored.subarray(start, start + length));
    } else {
      for (let done = 0; done < length; done += CHUNK) {
        const part = chunk().subarray(0, Math.min(CHUNK, length - done));
        stream.read(start + done, part);
        row.set(part, done);
      }
    }
    return row;
  };
  let last: { channel: number; row: Float32Array } | undefined;
  const read = (channel: number): Float32Array => {
    if (last?.channel !== channel) last = { channel, row: fetch(channel) };
    return last.row;
  };
  return { shape, axis, count, length, read };
}

const MIN_BLOCK = 8;
const MAX_BLOCK = 4096;
/** A shorter block fits some table or grid by chance. */
export const MIN_TABLE_BLOCK = 16;

/** The sizes of block that tile a channel, largest first. */
export function blockSizes(channels: Channels): number[] {
  const [outer, , inner] = aroundAxis(channels);
  const sizes: number[] = [];
  if (outer > 1 && inner > 1) return sizes;
  for (let size = Math.min(MAX_BLOCK, channels.length >>> 1); size >= MIN_BLOCK; size--)
    if (channels.length % size === 0) sizes.push(size);
  return sizes;
}

/** Takes a value for each channel or block, given channel after channel, to the order that low-bit weights hold. */
export function inBlockOrder(channels: Channels, values: Float32Array): Float32Array {
  const { count } = channels;
  const perChannel = values.length / count;
  if (aroundAxis(channels)[0] === 1) return values;
  return values.map((_, at) => values[(at % count) * perChannel + Math.floor(at / count)]);
}

/** The scales of groups of `size` weights, given channel after channel, as low-bit weights hold them. */
export function scaling(
  channels: Channels,
  size: number,
  scales: Float32Array,
): Pick<LowBitWeights, 'scale' | 'blockSize'> {
  return size === channels.length
    ? { scale: condensed(scales) }
    : { scale: inBlockOrder(channels, scales), blockSize: size };
}

/** From one byte for each weight, channel after channel. */
export function packIndices(channels: Channels, places: Uint8Array, bits: number): PackedArray {
  const [outer, count, inner] = aroundAxis(channels);
  const indices = new PackedArray(bits, places.length);
  const { words } = indices;
  for (let row = 0, word = 0, shift = 0; row < outer; row++) {
    for (let channel = 0; channel < count; channel++) {
      for (let at = (channel * outer + row) * inner, end = at + inner; at < end; at++) {
        words[word] |= places[at] << shift;
        shift += bits;
        if (shift < 32) continue;
        shift -= 32;
        word++;
        if (shift > 0) words[word] = places[at] >>> (bits - shift);
      }
    }
  }
  return indices;
}
