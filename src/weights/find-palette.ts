import { writeField } from '../bits/fields.js';
import { PackedArray } from '../bits/packed-array.js';
import { viewAs } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { channelTable, condensed, type LowBitWeights, UNIT_SCALE } from './low-bit.js';
import { scanFloats } from './scan.js';
import type { Stream } from './stream.js';

export const MAX_ENTRIES = 16;

type Tables = Pick<LowBitWeights, 'palette' | 'entriesPerTable' | 'scale'>;

type Channels = Pick<LowBitWeights, 'shape' | 'axis'>;

/** Like `every`, over the runs `[from, to)` of a chunk that each lie in one channel. */
function everyRun(
  { shape, axis }: Channels,
  start: number,
  length: number,
  visit: (from: number, to: number, channel: number) => boolean,
): boolean {
  const inner = elementCount(shape.slice(axis + 1));
  const channels = shape[axis];
  let channel = Math.floor(start / inner) % channels;
  for (let from = 0, end = inner - (start % inner); from < length; from = end, end += inner) {
    if (!visit(from, Math.min(length, end), channel)) return false;
    if (++channel === channels) channel = 0;
  }
  return true;
}

function bitsFor(entries: number): number {
  return Math.max(1, Math.ceil(Math.log2(entries)));
}

function addDistinct(list: number[], value: number): void {
  if (!list.some((known) => Object.is(known, value))) list.push(value);
}

/** The distinct values of each channel of `view`, if none has more than `most`. */
function distinctValues(stream: Stream, view: Channels, most: number, evaluator: Evaluator): number[][] | undefined {
  const patterns: number[][] = [];
  const isFew = scanFloats(stream, evaluator, (floats, start) =>
    everyRun(view, start, floats.length, (from, to, channel) => {
      patterns[channel] ??= [];
      const seen = patterns[channel];
      for (let at = from; at < to; at++) if (!seen.includes(floats[at]) && seen.push(floats[at]) > most) return false;
      return true;
    }),
  );
  if (!isFew) return undefined;
  const values = patterns.map((seen) => [...viewAs(Float32Array, Int32Array.from(seen))]);
  return values.every((list) => list.every(Number.isFinite)) ? values : undefined;
}

/** One table that, times each channel's scale, gives that channel's values to the last bit. */
function sharedTable(values: number[][], scales: Float32Array): Tables | undefined {
  const entries: number[] = [];
  for (const [channel, list] of values.entries()) {
    for (const value of list) {
      const entry = Math.fround(value / scales[channel]);
      if (!Object.is(Math.fround(entry * scales[channel]), value)) return undefined;
      addDistinct(entries, entry);
    }
    if (entries.length > MAX_ENTRIES) return undefined;
  }
  return { palette: Float32Array.from(entries).sort(), entriesPerTable: entries.length, scale: condensed(scales) };
}

function tablePerChannel(values: number[][]): Tables {
  const entriesPerTable = values.reduce((most, list) => Math.max(most, list.length), 0);
  const palette = new Float32Array(values.length * entriesPerTable);
  for (const [channel, list] of values.entries()) {
    palette.fill(list[0], channel * entriesPerTable, (channel + 1) * entriesPerTable);
    palette.set(Float32Array.from(list).sort(), channel * entriesPerTable);
  }
  return { palette, entriesPerTable, scale: UNIT_SCALE };
}

function smallestTables(values: number[][], count: number): Tables | undefined {
  const largest = Float32Array.from(values, (list) => Math.max(...list.map(Math.abs)) || 1);
  const bytes = (tables: Tables): number =>
    (count * bitsFor(tables.entriesPerTable)) / 8 + tables.palette.byteLength + tables.scale.byteLength;
  return (
    [
      sharedTable(
        values,
        largest.map(() => 1),
      ),
      sharedTable(values, largest),
      tablePerChannel(values),
    ]
      .filter((tables) => tables !== undefined)
      // A channel of nine weights has at most nine values, without being low-bit.
      .filter(
        (tables) => count >= 2 * tables.palette.length && count >= 2 * tables.entriesPerTable * tables.scale.length,
      )
      .sort((a, b) => bytes(a) - bytes(b))[0]
  );
}

/** Packs a filter that has up to 16 values in each channel, with whichever tables take the fewest bytes. */
export function findPalette(stream: Stream, axis: number, evaluator: Evaluator): LowBitWeights | undefined {
  const { shape } = stream;
  const count = elementCount(shape);
  const whole = { shape: [1, count], axis: 0 };
  // Up to four values in all need no look at each channel, and a channel of a few weights is not worth a table.
  const few = distinctValues(stream, whole, 4, evaluator);
  const view = few || count / shape[axis] < 8 ? whole : { shape, axis };
  evaluator.chargeBytes(32 * view.shape[view.axis]);
  const values = few ?? distinctValues(stream, view, MAX_ENTRIES, evaluator);
  const tables = values && smallestTables(values, count);
  if (!tables) return undefined;
  const bits = bitsFor(tables.entriesPerTable);
  evaluator.chargeBytes((count * bits) / 8);
  const weights = { shape, axis, indices: new PackedArray(bits, count), ...tables };
  const patterns = values.map((_, channel) => [...viewAs(Int32Array, channelTable(weights, channel))]);
  const { words } = weights.indices;
  scanFloats(stream, evaluator, (floats, start) =>
    everyRun(view, start, floats.length, (from, to, channel) => {
      const table = patterns[channel];
      for (let at = from; at < to; at++) writeField(words, (start + at) * bits, bits, table.indexOf(floats[at]));
      return true;
    }),
  );
  return weights;
}
