/** Finds weights of 0 and ±k, with a k for each channel or block. Language models are made of these, so it is quick. */
import { copyBits } from '../bits/fields.js';
import { PackedArray } from '../bits/packed-array.js';
import { ternaryCodes } from '../bits/ternary-codes.js';
import { transposePacked } from '../bits/transpose.js';
import { bytesOf, viewAs } from '../bits/views.js';
import { blockSizes, type Channels, scaling } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { aroundAxis, bitsFor, type Found, SIGNS } from './low-bit.js';

/** What the 2-bit codes stand for: the low bit is the sign, and the high bit marks a zero. */
const LEVELS = [1, -1, 0, -0];
const ZERO = 2;
const NEGATIVE_ZERO = 3;
const LOW_BITS = 0x55555555;
/** How many of a block's weights vote on its level. */
const VOTERS = 16;
/** A dead channel fits any block size, so a later one may call for another start. */
const MAX_STARTS = 6;

/** The magnitude that most of the first weights have, among those that are not near zero. */
function commonest(row: Float32Array, from: number, size: number, least: number): number {
  let winner = least;
  for (let at = from, lead = 0; at < from + Math.min(size, VOTERS); at++) {
    const magnitude = Math.abs(row[at]);
    if (magnitude < least) continue;
    if (lead === 0) winner = magnitude;
    lead += magnitude === winner ? 1 : -1;
  }
  return winner;
}

/** Writes each block's level into `scales`. Returns the channel's codes and largest move, if its blocks all fit. */
function fitChannel(
  row: Float32Array,
  size: number,
  tolerance: number,
  scales: Float32Array,
): { codes: Int32Array; move: number } | undefined {
  const { codes, ranges: patterns } = ternaryCodes(viewAs(Int32Array, row), size);
  const ranges = viewAs(Float32Array, patterns);
  let farthest = 0;
  let largestOfAll = 0;
  for (let block = 0; 3 * block < ranges.length; block++) {
    const largest = ranges[3 * block];
    const least = ranges[3 * block + 1];
    const slack = tolerance * largest;
    let level = least === largest ? largest : commonest(row, block * size, size, least);
    if (Math.max(largest - level, level - least) > slack) level = Math.fround((least + largest) / 2);
    const distance = Math.max(ranges[3 * block + 2], largest - level, level - least);
    if (!(distance <= slack)) return undefined;
    scales[block] = level;
    farthest = Math.max(farthest, distance);
    largestOfAll = Math.max(largestOfAll, largest);
  }
  return { codes, move: farthest && farthest / largestOfAll };
}

function usedCodes({ words, length }: PackedArray): number[] {
  let plus = 0;
  let minus = 0;
  let zero = 0;
  let negativeZero = 0;
  for (let index = 0; index < words.length && !(plus && minus && zero && negativeZero); index++) {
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

function dropSignOfZero(words: Int32Array): void {
  for (let index = 0; index < words.length; index++) words[index] &= ~((words[index] >>> 1) & LOW_BITS);
}

/** Replaces each code by its `indexOf`, in place unless the width changes. */
function recode(codes: PackedArray, indexOf: number[], bits: number): PackedArray {
  const table = new Uint8Array(256);
  for (let byte = 0; byte < 256; byte++)
    for (let field = 0; field < 4; field++) table[byte] |= indexOf[(byte >> (2 * field)) & 3] << (bits * field);
  const indices = bits === 2 ? codes : new PackedArray(1, codes.length);
  const from = bytesOf(codes.words);
  const to = bytesOf(indices.words);
  if (bits === 2) for (let at = 0; at < from.length; at++) to[at] = table[from[at]];
  else for (let at = 0; at < from.length; at++) to[at >>> 1] |= table[from[at]] << (4 * (at & 1));
  return indices;
}

/** Drops the levels that no weight has, and on snapping the sign of zero. Index 0 is always the lowest code in use. */
function tabulate(
  codes: PackedArray,
  snaps: boolean,
): { indices: PackedArray; palette: Float32Array; isExact: boolean } {
  const all = usedCodes(codes);
  const merges = snaps && all.includes(ZERO) && all.includes(NEGATIVE_ZERO);
  if (merges) dropSignOfZero(codes.words);
  const used = merges ? all.slice(0, -1) : all;
  const isSigns = used.every((code) => code < ZERO);
  const kept = isSigns ? [0, 1] : used;
  const indexOf = LEVELS.map((_, code) => Math.max(0, kept.indexOf(code)));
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
  const codes = new PackedArray(2, count * length);
  const scales = new Float32Array(count * perChannel);
  const { words } = codes;
  let move = 0;
  for (let channel = 0; channel < count; channel++) {
    const fit = fitChannel(channels.read(channel), size, tolerance, scales.subarray(channel * perChannel));
    if (!fit) return channel;
    move = Math.max(move, fit.move);
    if (length % 16 === 0) words.set(fit.codes, (channel * length) / 16);
    else copyBits(fit.codes, 0, words, 2 * channel * length, 2 * length);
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
    const fits = candidates.findIndex((size) => fitChannel(channels.read(hardest), size, tolerance, scratch));
    if (fits < 0) break;
    const found = packChannels(channels, candidates[fits], tolerance, evaluator);
    if (typeof found !== 'number') return found;
    [candidates, hardest] = [candidates.slice(fits + 1), found];
  }
  return undefined;
}
