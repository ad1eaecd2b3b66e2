/** Finds tables of up to 256 values: one for all weights, with or without scales, or one for each channel. */
import { PackedArray } from '../bits/packed-array.js';
import { blockSizes, type Channels, scaling } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { exactTable } from './exact-table.js';
import { isCrowded, LevelCounter, largestOf, MAX_LEVELS, Palette } from './levels.js';
import { aroundAxis, bitsFor, type Found, tableCount, UNIT_SCALE } from './low-bit.js';
import { sideBytes } from './packed-size.js';
import { byGridStep, byKnownTable, byLargest, learnTable, type ScaleRule, unscaled } from './scale-rules.js';

export interface PaletteLimits {
  /** How far a weight may move, as a fraction of the largest in its channel or block. */
  tolerance: number;
  /** Whether the weights are the steps of an integer tensor, whose tables take a byte an entry and no scale. */
  isInteger: boolean;
  maxEntries: number;
  /** What a table of more than 16 entries has to beat. */
  maxBytes: number;
}

/** The groups that a form is tried on before all are, and those that an exact table is averaged over. */
const [PROBED, AVERAGED] = [16, 256];
const MIN_BLOCK = 16;

/** A way to describe the weights. Without a `rule`, each channel has a table of its own. */
interface Form {
  /** The weights in a group: a channel or a block. */
  size: number;
  rule?: ScaleRule;
  table?: Palette;
}

/** From one byte for each weight, channel after channel. */
function packIndices(channels: Channels, places: Uint8Array, bits: number): PackedArray {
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

class PaletteSearch {
  best: Found | undefined;
  private bestBytes = Infinity;
  private readonly counter = new LevelCounter();
  private readonly samples = new Map<string, number[] | undefined>();
  private readonly total: number;
  private readonly entryBytes: number;

  constructor(
    private readonly channels: Channels,
    private readonly limits: PaletteLimits,
    private readonly evaluator: Evaluator,
  ) {
    this.total = channels.count * channels.length;
    this.entryBytes = limits.isInteger ? 1 : 4;
  }

  /** Keeps the form if it is the smallest so far. Most forms are ruled out by a few groups. */
  consider(form: Form): void {
    if (this.best && !this.canWin(form, 1)) return;
    const probed = Math.min(PROBED, this.total / form.size);
    let palette = new Palette(form.table?.entries);
    for (let index = 0; index < probed; index++) {
      if (!form.rule) palette = new Palette();
      const levels = this.sample(form.size, index, probed);
      if (!levels || !this.fitGroup(form, levels, palette)) return;
    }
    const found = this.fitAll(form);
    const bytes = found && found.weights.indices.words.byteLength + sideBytes(found.weights, this.entryBytes);
    if (bytes && bytes < this.bestBytes) [this.best, this.bestBytes] = [found, bytes];
  }

  /** Tries each way for groups of `size` to share one table. */
  considerScaled(size: number): void {
    if (this.total === size || (this.best && !this.canWin({ size, rule: byKnownTable }, 1))) return;
    this.consider({ size, rule: byGridStep });
    this.consider({ size, rule: byLargest });
    const isHopeful = (table?: Palette): table is Palette =>
      table !== undefined && this.canWin({ size, rule: byKnownTable }, table.entries.length);
    let table = this.learn(size, PROBED);
    if (isHopeful(table) && this.limits.tolerance === 0) {
      const rough = this.learn(size, AVERAGED);
      const groups = this.sampleAll(size, AVERAGED);
      table = groups && isHopeful(rough) ? exactTable(groups, rough, () => this.evaluator.maySearch()) : undefined;
    }
    if (isHopeful(table)) this.consider({ size, rule: byKnownTable, table });
  }

  private learn(size: number, count: number): Palette | undefined {
    const groups = this.sampleAll(size, count);
    return groups && learnTable(groups);
  }

  private levelsOf(size: number, group: number, places?: Uint16Array): number[] | undefined {
    const perChannel = this.channels.length / size;
    const from = (group % perChannel) * size;
    const weights = this.channels.read(Math.floor(group / perChannel)).subarray(from, from + size);
    return this.counter.levelsOf(weights, this.limits.tolerance ? MAX_LEVELS : this.limits.maxEntries, places);
  }

  /** The levels of one of `count` groups that are spread over the tensor. */
  private sample(size: number, index: number, count: number): number[] | undefined {
    const group = Math.floor((index * this.total) / size / count);
    const key = `${size} ${group}`;
    if (!this.samples.has(key)) this.samples.set(key, this.levelsOf(size, group));
    return this.samples.get(key);
  }

  private sampleAll(size: number, most: number): number[][] | undefined {
    const groups: number[][] = [];
    for (let count = Math.min(most, this.total / size); groups.length < count; ) {
      const levels = this.sample(size, groups.length, count);
      if (!levels) return undefined;
      groups.push(levels);
    }
    return groups;
  }

  private canWin({ size, rule }: Form, entries: number): boolean {
    const groups = this.total / size;
    const tabled = rule ? entries : entries * groups;
    const scales = rule && rule !== unscaled ? groups : 0;
    // A channel of nine weights has at most nine values, without being low-bit.
    if (entries > this.limits.maxEntries || this.total < 2 * Math.max(tabled, 2 * scales)) return false;
    const bytes = (this.total * bitsFor(entries)) / 8 + this.entryBytes * tabled + 4 * scales;
    return bytes < this.bestBytes && (entries <= 16 || bytes < this.limits.maxBytes);
  }

  /** The group's scale, and each level's index. Every weight passes through `place`, which holds it to the tolerance. */
  private fitGroup(form: Form, levels: number[], palette: Palette): { scale: number; indices: number[] } | undefined {
    const slack = this.limits.tolerance * largestOf(levels);
    const scale = (form.rule ?? unscaled)(levels, slack, palette);
    if (scale === undefined) return undefined;
    const indices = levels.map((level) => palette.place(level, scale, slack));
    return !indices.includes(-1) && this.canWin(form, palette.entries.length) ? { scale, indices } : undefined;
  }

  private fitAll(form: Form): Found | undefined {
    const { channels, total, evaluator } = this;
    const { size, rule } = form;
    evaluator.checkBytes(total + 2 * size + (32 * total) / size);
    const [places, levelAt, scales] = [new Uint8Array(total), new Uint16Array(size), new Float32Array(total / size)];
    const shared = new Palette(form.table?.entries);
    const tables = rule ? [shared.entries] : [];
    let move: number | undefined;
    // The farthest move and the largest weight in the channel so far.
    let [distance, largest] = [-1, 0];
    for (let group = 0; group < scales.length; group++) {
      const palette = rule ? shared : new Palette();
      const levels = this.levelsOf(size, group, levelAt);
      const fit = levels && this.fitGroup(form, levels, palette);
      if (!fit) return undefined;
      const { scale, indices } = fit;
      scales[group] = scale;
      if (!rule) tables.push(palette.entries);
      for (let at = 0, to = group * size; at < size; at++) places[to + at] = indices[levelAt[at]];
      for (let at = 0; at < levels.length; at++) {
        const weight = Math.fround(palette.entries[indices[at]] * scale);
        if (!Object.is(weight, levels[at])) distance = Math.max(distance, Math.abs(weight - levels[at]));
      }
      largest = Math.max(largest, largestOf(levels));
      if (((group + 1) * size) % channels.length > 0) continue;
      if (distance >= 0) move = Math.max(move ?? 0, distance / (largest || 1));
      [distance, largest] = [-1, 0];
    }
    if (move !== undefined && tables.some((entries) => isCrowded(entries, this.limits.tolerance))) return undefined;
    const entriesPerTable = tables.reduce((most, { length }) => Math.max(most, length), 0);
    const palette = new Float32Array(tables.length * entriesPerTable);
    for (const [at, entries] of tables.entries()) palette.set(entries, at * entriesPerTable);
    const indices = packIndices(channels, places, bitsFor(entriesPerTable));
    evaluator.chargeBytes(indices.words.byteLength + palette.byteLength + scales.byteLength);
    const { shape, axis } = channels;
    const scaled = rule ? scaling(channels, size, scales) : { scale: UNIT_SCALE, channelsPerTable: 1 };
    return { weights: { shape, axis, indices, palette, entriesPerTable, ...scaled }, move };
  }
}

/** With whichever tables and scales take the fewest bytes. */
export function findPalette(channels: Channels, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const search = new PaletteSearch(channels, limits, evaluator);
  const size = channels.length;
  search.consider({ size, rule: unscaled });
  if (channels.count > 1) search.consider({ size });
  if (limits.isInteger) return search.best;
  search.considerScaled(size);
  for (const block of blockSizes(channels)) {
    // Half of the right size fits too, but takes more scales.
    if (block < MIN_BLOCK || (search.best && tableCount(search.best.weights) === 1)) break;
    search.considerScaled(block);
  }
  return search.best;
}
