/**
 * Works out the factor of each column of weights whose rows have few values without it. The rows may have any tables
 * and scales: two columns keep the ratio of their factors in every row in which they pick the same entry.
 */
import type { Channels } from './channels.js';
import { RATIO_TOLERANCE } from './glance.js';

const SAMPLED_ROWS = 128;
/** Of the first so many columns, a quarter must keep a ratio. */
const PROBED_COLUMNS = 16;
/** The share of a column's weights that must be among their rows' levels. A rare level may be seen only once. */
const LEAST_HITS = 0.8;

function isNear(a: number, b: number): boolean {
  return Math.abs(a - b) <= RATIO_TOLERANCE * Math.abs(a);
}

/** Calls `visit` with the middle and the length of each run of ascending values that are equal but for rounding. */
function forEachRun(ascending: Float64Array, visit: (value: number, length: number) => void): void {
  for (let start = 0, end = 1; start < ascending.length; start = end++) {
    while (end < ascending.length && isNear(ascending[start], ascending[end])) end++;
    visit(ascending[(start + end) >>> 1], end - start);
  }
}

/** Rows of `width` weights that are spread over the tensor. */
function spreadRows(channels: Channels, width: number): Float32Array[] {
  const perChannel = channels.length / width;
  const total = channels.count * perChannel;
  const count = Math.min(SAMPLED_ROWS, total);
  return Array.from({ length: count }, (_, index) => {
    const row = Math.floor((index * total) / count);
    const from = (row % perChannel) * width;
    return channels.read(Math.floor(row / perChannel)).slice(from, from + width);
  });
}

/** Adds a row for each column that shows nothing but zeros so far, unless it has nothing else. */
function addRowsForRareColumns(channels: Channels, width: number, rows: Float32Array[]): void {
  let unseen = [...rows[0].keys()].filter((column) => rows.every((row) => row[column] === 0));
  for (let channel = 0; channel < channels.count && unseen.length > 0; channel++) {
    const weights = channels.read(channel);
    for (let from = 0; from < weights.length; from += width) {
      if (unseen.every((column) => weights[from + column] === 0)) continue;
      rows.push(weights.slice(from, from + width));
      unseen = unseen.filter((column) => weights[from + column] === 0);
    }
  }
}

/** The ratio that `column` has to `reference` in most rows, or NaN if none comes twice. A positive one wins a tie. */
function commonestRatio(rows: Float32Array[], column: number, reference: number): number {
  const ratios = new Float64Array(rows.length);
  let count = 0;
  for (const row of rows) if (row[column] && row[reference]) ratios[count++] = row[column] / row[reference];
  let commonest = Number.NaN;
  let most = 2;
  forEachRun(ratios.subarray(0, count).sort(), (ratio, length) => {
    if (length < most) return;
    commonest = ratio;
    most = length;
  });
  return commonest;
}

/** The ascending values that a row takes more than once, in the columns whose factors are known. */
function levelsOf(row: Float32Array, gains: Float64Array): number[] {
  const values = new Float64Array(row.length);
  let count = 0;
  for (let column = 0; column < row.length; column++)
    if (row[column] && gains[column]) values[count++] = row[column] / gains[column];
  const runs: { value: number; length: number }[] = [];
  forEachRun(values.subarray(0, count).sort(), (value, length) => {
    if (length > 1) runs.push({ value, length });
  });
  return runs.map(({ value }) => value);
}

function includesNear(ascending: number[], value: number): boolean {
  let low = 0;
  for (let high = ascending.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] < value) low = middle + 1;
    else high = middle;
  }
  return isNear(value, ascending[low]) || isNear(value, ascending[low - 1]);
}

/** The factor under which most of a column's weights are levels of their rows: 0 for a column of zeros, NaN for none. */
function bestGain(rows: Float32Array[], levels: number[][], column: number, guess: number): number {
  const live = [...rows.keys()].filter((row) => rows[row][column] !== 0);
  if (live.length === 0) return 0;
  let best = Number.NaN;
  let fewest = Math.floor((1 - LEAST_HITS) * live.length) + 1;
  const consider = (gain: number): void => {
    let misses = 0;
    for (const row of live) if (!includesNear(levels[row], rows[row][column] / gain) && ++misses >= fewest) return;
    best = gain;
    fewest = misses;
  };
  consider(guess);
  for (const row of live.slice(0, 3)) {
    const gains = fewest > 0 ? levels[row].map((level) => rows[row][column] / level) : [];
    for (const gain of gains.sort((a, b) => b - a)) if (fewest > 0) consider(gain);
  }
  return best;
}

/** A factor for each of `width` columns, up to one that they have in common. It is a guess, for the caller to check. */
export function columnGains(channels: Channels, width: number): Float32Array | undefined {
  const rows = spreadRows(channels, width);
  const probed = [...rows[0].subarray(0, PROBED_COLUMNS).keys()];
  const variety = probed.map((column) => rows.filter((row) => row[column] !== 0).length);
  const reference = variety.indexOf(Math.max(...variety));
  const related = probed.filter((column) => commonestRatio(rows, column, reference));
  if (related.length < Math.max(2, probed.length / 4)) return undefined;
  addRowsForRareColumns(channels, width, rows);
  const guesses = Float64Array.from(rows[0], (_, column) => commonestRatio(rows, column, reference));
  const levels = rows.map((row) => levelsOf(row, guesses));
  const gains = new Float32Array(width);
  for (let column = 0; column < width; column++) {
    gains[column] = bestGain(rows, levels, column, guesses[column]);
    if (!Number.isFinite(gains[column])) return undefined;
  }
  return gains;
}
