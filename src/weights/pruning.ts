/** Pruned weights: a mask of one bit for each, and the values that are kept. */
import { countOnes } from '../bits/fields.js';
import { PackedArray } from '../bits/packed-array.js';
import { viewAs } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { aroundAxis, bitsFor, type Found, type LowBitWeights, tableCount, tableStart, UNIT_SCALE } from './low-bit.js';
import { scanFloats } from './scan.js';
import type { Stream } from './stream.js';

const ZERO_TABLE = Float32Array.of(0);
const NEGATIVE_ZERO = 1 << 31;
const EXPONENT = 0x7f800000;
const SAMPLES = 4096;

/** The weights with every value but 0 kept as it is. `snaps` takes −0 for 0, which multiplying by a mask leaves. */
export function findPruned(stream: Stream, axis: number, snaps: boolean, evaluator: Evaluator): Found | undefined {
  const count = elementCount(stream.shape);
  evaluator.checkBytes(4 * count);
  const mask = new PackedArray(1, count);
  const { words } = mask;
  const patterns = new Int32Array(count);
  let length = 0;
  let move: number | undefined;
  const areFinite = scanFloats(stream, evaluator, (floats, start) => {
    for (let at = 0; at < floats.length; at++) {
      const pattern = floats[at];
      if ((pattern & EXPONENT) === EXPONENT) return false;
      if (snaps && pattern === NEGATIVE_ZERO) move = 0;
      else if (pattern !== 0) {
        words[(start + at) >>> 5] |= 1 << at;
        patterns[length++] = pattern;
      }
    }
    return true;
  });
  if (!areFinite) return undefined;
  evaluator.chargeBytes(words.byteLength + 4 * length);
  const kept = viewAs(Float32Array, patterns.slice(0, length));
  const { shape } = stream;
  return {
    weights: { shape, axis, indices: mask, palette: ZERO_TABLE, entriesPerTable: 1, kept, scale: UNIT_SCALE },
    move,
  };
}

const isDropped = (entry: number): boolean => Object.is(entry, 0);

/** About what share of the weights has another entry than 0. */
export function keptShare(weights: LowBitWeights): number {
  const { indices, palette, kept, offsets } = weights;
  if (kept) return kept.length / indices.length;
  if (offsets || !palette.some(isDropped)) return 1;
  const [, channels, inner] = aroundAxis(weights);
  const samples = Math.min(SAMPLES, indices.length);
  let count = 0;
  for (let sample = 0; sample < samples; sample++) {
    // An irrational stride meets every column.
    const at = samples === indices.length ? sample : Math.floor(((sample * Math.SQRT2) % 1) * indices.length);
    if (!isDropped(palette[tableStart(weights, Math.floor(at / inner) % channels) + indices.get(at)])) count++;
  }
  return count / samples;
}

/** The tables without their zeros, and for each entry of the palette its place in them, or −1. */
export function keptTables(weights: LowBitWeights): { tables: number[][]; width: number; places: Int16Array } {
  const { palette, entriesPerTable } = weights;
  const tables = Array.from({ length: tableCount(weights) }, (): number[] => []);
  const places = Int16Array.from(palette, (entry, at) =>
    isDropped(entry) ? -1 : tables[Math.floor(at / entriesPerTable)].push(entry) - 1,
  );
  return { tables, width: tables.reduce((most, { length }) => Math.max(most, length), 1), places };
}

/** Weights with tables, as a mask and the indices of those that are not 0. */
export interface Masked {
  mask: PackedArray;
  /** In row-major order. Each is one less than its place in a table of `weights`. */
  keptIndices: PackedArray;
  /** The same weights but for their indices, with 0 as the first entry of every table. */
  weights: LowBitWeights;
}

export function masked(weights: LowBitWeights): Masked {
  const { indices } = weights;
  const { tables, width, places } = keptTables(weights);
  const [, channels, inner] = aroundAxis(weights);
  const mask = new PackedArray(1, indices.length);
  const { words } = mask;
  const all = new Uint8Array(indices.length);
  for (let at = 0, length = 0; at < indices.length; ) {
    const table = tableStart(weights, Math.floor(at / inner) % channels);
    for (const end = at + inner; at < end; at++) {
      const place = places[table + indices.get(at)];
      if (place < 0) continue;
      words[at >>> 5] |= 1 << at;
      all[length++] = place;
    }
  }
  const keptIndices = new PackedArray(bitsFor(width), countOnes(words, 0, indices.length));
  for (let at = 0; at < keptIndices.length; at++) keptIndices.set(at, all[at]);
  const palette = new Float32Array(tables.length * (width + 1));
  for (const [at, table] of tables.entries()) palette.set(table, at * (width + 1) + 1);
  return { mask, keptIndices, weights: { ...weights, palette, entriesPerTable: width + 1 } };
}
