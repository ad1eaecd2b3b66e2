/** Finds weights of 0 and ±k, with a k for each channel or block. Language models are made of these, so it is quick. */
import { PackedArray } from '../bits/packed-array.js';
import { transposePacked } from '../bits/transpose.js';
import { bytesOf, viewAs } from '../bits/views.js';
import { blockSizes, type Channels, scaling } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { aroundAxis, bitsFor, type Found, SIGNS } from './low-bit.js';

/** What the 2-bit codes stand for: the low bit is the sign, and the high bit marks a zero. */
const LEVELS = [1, -1, 0, -0];
const [ZERO, NEGATIVE_ZERO] = [2, 3];
const MAGNITUDE = 0x7fffffff;
const INFINITY = 0x7f800000;
/** A dead channel fits any block size, so a later one may call for another start. */
const MAX_STARTS = 6;

/** The bit pattern of the one magnitude that a block has beside 0, or −1. */
function soleMagnitude(patterns: Int32Array, from: number, to: number): number {
  let anyBits = 0;
  let allBits = MAGNITUDE;
  for (let at = from; at < to; at++) {
    const magnitude = patterns[at] & MAGNITUDE;
    anyBits |= magnitude;
    allBits &= magnitude | ((magnitude - 1) >> 31);
  }
  return (anyBits === allBits || anyBits === 0) && anyBits < INFINITY ? anyBits : -1;
}

/** The magnitude to snap a block to, and the largest move: the commonest one, or else the middle of them all. */
function nearMagnitude(row: Float32Array, from: number, to: number, tolerance: number): [number, number] | undefined {
  let largest = 0;
  for (let at = from; at < to; at++) largest = Math.max(largest, Math.abs(row[at]));
  const slack = tolerance * largest;
  let [least, nearZero, commonest, lead] = [largest, 0, largest, 0];
  for (let at = from; at < to; at++) {
    const magnitude = Math.abs(row[at]);
    if (magnitude <= slack) {
      if (magnitude > nearZero) nearZero = magnitude;
      continue;
    }
    if (magnitude < least) least = magnitude;
    if (lead === 0) commonest = magnitude;
    lead += magnitude === commonest ? 1 : -1;
  }
  for (const level of [commonest, Math.fround((least + largest) / 2)]) {
    const move = Math.max(nearZero, largest - level, level - least);
    if (move <= slack && largest < Infinity) return [level, move / largest];
  }
  return undefined;
}

/** Writes the largest move and each block's magnitude, from `first` on. Returns −1 if a block has several. */
function measureRow(row: Float32Array, size: number, tolerance: number, scales: Float32Array, first: number): number {
  const [patterns, scalePatterns] = [viewAs(Int32Array, row), viewAs(Int32Array, scales)];
  let move = 0;
  for (let from = 0, block = first; from < row.length; from += size, block++) {
    scalePatterns[block] = soleMagnitude(patterns, from, from + size);
    if (scalePatterns[block] >= 0) continue;
    const near = tolerance > 0 ? nearMagnitude(row, from, from + size, tolerance) : undefined;
    if (!near) return -1;
    scales[block] = near[0];
    move = Math.max(move, near[1]);
  }
  return move;
}

/** Appends a block's codes at the weight `position`. Magnitudes below `least` are zeros. */
function packCodes(
  patterns: Int32Array,
  from: number,
  to: number,
  least: number,
  words: Int32Array,
  position: number,
): void {
  for (let at = from, index = position >>> 4, shift = 2 * (position & 15); at < to; index++, shift = 0) {
    let word = 0;
    for (const stop = Math.min(to, at + 16 - (shift >> 1)); at < stop; at++, shift += 2) {
      const pattern = patterns[at];
      word |= ((pattern >>> 31) | ((((pattern & MAGNITUDE) - least) >>> 31) << 1)) << shift;
    }
    words[index] |= word;
  }
}

function usedCodes({ words, length }: PackedArray): number[] {
  const LOW_BITS = 0x55555555;
  let [plus, minus, zero, negativeZero] = [0, 0, 0, 0];
  for (let index = 0; index < words.length; index++) {
    const inUse = index === length >>> 4 ? LOW_BITS & ((1 << (2 * (length & 15))) - 1) : LOW_BITS;
    const low = words[index];
    const high = low >>> 1;
    plus |= ~low & ~high & inUse;
    minus |= low & ~high & inUse;
    zero |= ~low & high & inUse;
    negativeZero |= low & high & inUse;
  }
  return [plus, minus, zero, negativeZero].flatMap((isUsed, code) => (isUsed ? [code] : []));
}

/** Replaces each code by its `indexOf`, in place unless the width changes. */
function recode(codes: PackedArray, indexOf: number[], bits: number): PackedArray {
  const table = new Uint8Array(256);
  for (let byte = 0; byte < 256; byte++)
    for (let field = 0; field < 4; field++) table[byte] |= indexOf[(byte >> (2 * field)) & 3] << (bits * field);
  const indices = bits === 2 ? codes : new PackedArray(1, codes.length);
  const [from, to] = [bytesOf(codes.words), bytesOf(indices.words)];
  if (bits === 2) for (let at = 0; at < from.length; at++) to[at] = table[from[at]];
  else for (let at = 0; at < from.length; at++) to[at >>> 1] |= table[from[at]] << (4 * (at & 1));
  return indices;
}

/** Drops the levels that no weight has, and on snapping the sign of zero. Index 0 is always the lowest code in use. */
function tabulate(
  codes: PackedArray,
  snaps: boolean,
): { indices: PackedArray; palette: Float32Array; isExact: boolean } {
  const used = usedCodes(codes);
  const merges = snaps && used.includes(ZERO) && used.includes(NEGATIVE_ZERO);
  const isSigns = used.every((code) => code < ZERO);
  const kept = isSigns ? [0, 1] : used.filter((code) => !merges || code !== NEGATIVE_ZERO);
  const indexOf = LEVELS.map((_, code) => Math.max(0, kept.indexOf(merges ? Math.min(code, ZERO) : code)));
  const bits = bitsFor(kept.length);
  const isSame = bits === 2 && used.every((code) => indexOf[code] === code);
  return {
    indices: isSame ? codes : recode(codes, indexOf, bits),
    palette: isSigns ? SIGNS : Float32Array.from(kept, (code) => LEVELS[code]),
    isExact: !merges,
  };
}

/** Gives the first channel that does not fit blocks of `size`, if there is one. */
function packChannels(channels: Channels, size: number, tolerance: number, evaluator: Evaluator): Found | number {
  const { shape, axis, count, length } = channels;
  const perChannel = length / size;
  evaluator.checkBytes((count * length) / 4 + 4 * count * perChannel);
  const [codes, scales] = [new PackedArray(2, count * length), new Float32Array(count * perChannel)];
  const [words, scalePatterns] = [codes.words, viewAs(Int32Array, scales)];
  let move = 0;
  for (let channel = 0; channel < count; channel++) {
    const row = channels.read(channel);
    const rowMove = measureRow(row, size, tolerance, scales, channel * perChannel);
    if (rowMove < 0) return channel;
    move = Math.max(move, rowMove);
    const patterns = viewAs(Int32Array, row);
    for (let from = 0, block = channel * perChannel; from < length; from += size, block++) {
      // About half of the scale. A block of zeros has the scale 0, and so needs no level for them.
      const least = Math.max((scalePatterns[block] + 1) >> 1, scalePatterns[block] - (1 << 23));
      packCodes(patterns, from, from + size, least, words, channel * length + from);
    }
  }
  const { indices, palette, isExact } = tabulate(codes, tolerance > 0);
  evaluator.chargeBytes(indices.words.byteLength + scales.byteLength);
  const [outer, , inner] = aroundAxis(channels);
  const weights = {
    shape,
    axis,
    indices: outer === 1 ? indices : transposePacked(indices, [count, outer, inner], [1, 0, 2]),
    palette,
    entriesPerTable: palette.length,
    ...scaling(channels, size, scales),
  };
  return move > 0 || !isExact ? { weights, move } : { weights };
}

/** With the largest blocks that fit. `tolerance` is how far a weight may move, as a fraction of its block's largest. */
export function findTernary(
  channels: Channels,
  sizes: 'channels' | 'blocks',
  tolerance: number,
  evaluator: Evaluator,
): Found | undefined {
  let candidates = [channels.length, ...(sizes === 'blocks' ? blockSizes(channels) : [])];
  const scratch = new Float32Array(channels.length / (candidates.at(-1) as number));
  for (let start = 0, hardest = 0; start < MAX_STARTS; start++) {
    const fits = candidates.findIndex((size) => measureRow(channels.read(hardest), size, tolerance, scratch, 0) >= 0);
    if (fits < 0) break;
    const found = packChannels(channels, candidates[fits], tolerance, evaluator);
    if (typeof found !== 'number') return found;
    [candidates, hardest] = [candidates.slice(fits + 1), found];
  }
  return undefined;
}
