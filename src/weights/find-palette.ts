/** Finds tables of up to 256 values, with or without scales: one for all weights, or one for each few channels. */
import { blockSizes, type Channels, MIN_TABLE_BLOCK, packIndices, scaling } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { exactTable } from './exact-table.js';
import { isCrowded, LevelCounter, largestOf, MAX_LEVELS, Palette } from './levels.js';
import { bitsFor, type Found, tableCount } from './low-bit.js';
import { byGridStep, byKnownTable, byLargest, learnTable, type ScaleRule, unscaled } from './scale-rules.js';

export interface PaletteLimits {
  /** How far a weight may move, as a fraction of the largest in its channel or block. */
  tolerance: number;
  /** Whether the weights are the steps of an integer tensor, whose tables take a byte an entry and no scale. */
  isInteger: boolean;
  maxEntries: number;
  /** What a table of more than 16 entries has to beat. */
  maxBytes: number;
  /** What any form has to beat, since another search has found or expects that. */
  bestBytes?: number;
  /** About what share of the weights is not zero, where the rest may be left out by a mask. */
  keptShare?: number;
}

/** The groups that a form is tried on before all are. */
const PROBED = 16;
/** The groups that an exact table is averaged over. */
const AVERAGED = 256;
/** The most channels that are gone through to see how many share a table. */
const MAX_SHARING = 4096;

/** A way to describe the weights. */
interface Form {
  /** The weights in a group: a channel or a block. */
  size: number;
  rule: ScaleRule;
  /** The one table, where it is known already. */
  table?: Palette;
  channelsPerTable?: number;
}

/** A group's scale, and each of its levels' index. */
interface Fit {
  scale: number;
  indices: number[];
}

/** Every weight passes through `place`, which holds it to the tolerance. */
function placeGroup(rule: ScaleRule, levels: number[], palette: Palette, tolerance: number): Fit | undefined {
  const slack = tolerance * largestOf(levels);
  const scale = rule(levels, slack, palette);
  if (scale === undefined) return undefined;
  const indices = levels.map((level) => palette.place(level, scale, slack));
  return indices.includes(-1) ? undefined : { scale, indices };
}

class PaletteSearch {
  best: Found | undefined;
  private bestBytes: number;
  /** Whether groups share a table only up to rounding, which smaller groups then do too. */
  private wasRoundedTwice = false;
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
    this.bestBytes = limits.bestBytes ?? Infinity;
    this.entryBytes = limits.isInteger ? 1 : 4;
  }

  /** Keeps the form if it is the smallest so far. Most forms are ruled out by a few groups. */
  consider(form: Form): void {
    if (!this.canWin(form, 1)) return;
    const probed = Math.min(PROBED, this.total / form.size);
    let palette = new Palette(form.table?.entries);
    for (let index = 0; index < probed; index++) {
      if (form.channelsPerTable) palette = new Palette();
      const levels = this.sample(form.size, index, probed);
      if (!levels || !this.fitGroup(form, levels, palette)) return;
    }
    const found = this.fitAll(form);
    if (!found) return;
    this.best = found;
    this.bestBytes = this.bytesOf(form, found.weights.entriesPerTable);
  }

  /** Tries a table for each run of channels. The first channel that overfills the first table ends the first run. */
  considerRuns(rule: ScaleRule): void {
    const { length: size, count } = this.channels;
    const twoTables = { size, rule, channelsPerTable: count - 1 };
    if (count < 4 || !this.canWin(twoTables, 1)) return;
    const alone = this.sampleAll(size, PROBED)?.map((levels) => {
      const palette = new Palette();
      placeGroup(rule, levels, palette, this.limits.tolerance);
      return palette.entries.length;
    });
    const capacity = alone ? 2 ** bitsFor(Math.max(...alone)) : 0;
    if (!alone || 2 * capacity > size || !this.canWin(twoTables, capacity)) return;
    const palette = new Palette();
    for (let channel = 0; channel < Math.min(count, MAX_SHARING); channel++) {
      const levels = this.levelsOf(size, channel);
      if (!levels || !placeGroup(rule, levels, palette, this.limits.tolerance)) return;
      if (palette.entries.length <= capacity) continue;
      if (channel > 1) this.consider({ size, rule, channelsPerTable: channel });
      return;
    }
  }

  get hasOneTable(): boolean {
    return this.best !== undefined && tableCount(this.best.weights) === 1;
  }

  /** Tries each way for groups of `size` to share one table. */
  considerScaled(size: number): void {
    if (this.total === size || !this.canWin({ size, rule: byKnownTable }, 1)) return;
    this.consider({ size, rule: byGridStep });
    this.consider({ size, rule: byLargest });
    const isHopeful = (table?: Palette): table is Palette =>
      table !== undefined && this.canWin({ size, rule: byKnownTable }, table.entries.length);
    let table = this.learn(size, PROBED);
    if (isHopeful(table) && this.limits.tolerance === 0) {
      if (this.wasRoundedTwice) return;
      const rough = this.learn(size, AVERAGED);
      const groups = this.sampleAll(size, AVERAGED);
      if (!groups || !isHopeful(rough)) return;
      table = exactTable(groups, rough, () => this.evaluator.maySearch());
      this.wasRoundedTwice = !table;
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

  private tablesOf({ channelsPerTable }: Form): number {
    return channelsPerTable ? Math.ceil(this.channels.count / channelsPerTable) : 1;
  }

  private scalesOf({ size, rule }: Form): number {
    return rule === unscaled ? 0 : this.total / size;
  }

  private bytesOf(form: Form, entries: number): number {
    const bits = bitsFor(entries);
    const indexBytes = (this.total * Math.min(bits, 1 + (this.limits.keptShare ?? 1) * bits)) / 8;
    return indexBytes + this.entryBytes * entries * this.tablesOf(form) + 4 * this.scalesOf(form);
  }

  private canWin(form: Form, entries: number): boolean {
    // A channel of nine weights has at most nine values, without being low-bit.
    const described = Math.max(entries * this.tablesOf(form), 2 * this.scalesOf(form));
    if (entries > this.limits.maxEntries || this.total < 2 * described) return false;
    const bytes = this.bytesOf(form, entries);
    return bytes < this.bestBytes && (entries <= 16 || bytes < this.limits.maxBytes);
  }

  private fitGroup(form: Form, levels: number[], palette: Palette): Fit | undefined {
    const fit = placeGroup(form.rule, levels, palette, this.limits.tolerance);
    return fit && this.canWin(form, palette.entries.length) ? fit : undefined;
  }

  private fitAll(form: Form): Found | undefined {
    const { channels, total, evaluator } = this;
    const { size, channelsPerTable } = form;
    evaluator.checkBytes(total + 2 * size + (32 * total) / size);
    const places = new Uint8Array(total);
    const levelAt = new Uint16Array(size);
    const scales = new Float32Array(total / size);
    let shared = new Palette(form.table?.entries);
    const tables = [shared.entries];
    let move: number | undefined;
    // The farthest move and the largest weight in the channel so far.
    let distance = -1;
    let largest = 0;
    for (let group = 0; group < scales.length; group++) {
      if (channelsPerTable && group > 0 && group % channelsPerTable === 0) {
        shared = new Palette();
        tables.push(shared.entries);
      }
      const levels = this.levelsOf(size, group, levelAt);
      const fit = levels && this.fitGroup(form, levels, shared);
      if (!fit) return undefined;
      const { scale, indices } = fit;
      scales[group] = scale;
      for (let at = 0, to = group * size; at < size; at++) places[to + at] = indices[levelAt[at]];
      for (let at = 0; at < levels.length; at++) {
        const weight = Math.fround(shared.entries[indices[at]] * scale);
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
    const scaled = { ...scaling(channels, size, scales), ...(channelsPerTable && { channelsPerTable }) };
    return { weights: { shape, axis, indices, palette, entriesPerTable, ...scaled }, move };
  }
}

/** With whichever tables and scales take the fewest bytes. */
export function findPalette(channels: Channels, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const search = new PaletteSearch(channels, limits, evaluator);
  const size = channels.length;
  search.consider({ size, rule: unscaled });
  if (!limits.isInteger) {
    search.considerRuns(unscaled);
    search.considerScaled(size);
    search.considerRuns(byKnownTable);
  }
  if (channels.count > 1) search.consider({ size, rule: unscaled, channelsPerTable: 1 });
  for (const block of limits.isInteger ? [] : blockSizes(channels)) {
    // Half of the right size fits too, but takes more scales.
    if (block < MIN_TABLE_BLOCK || search.hasOneTable) break;
    search.considerScaled(block);
  }
  return search.best;
}

/** Only one table, with a scale for each channel. */
export function findScaledTable(channels: Channels, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const search = new PaletteSearch(channels, limits, evaluator);
  search.considerScaled(channels.length);
  return search.best;
}

/** Only tables that hold the weights themselves. */
export function findUnscaledTables(channels: Channels, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const search = new PaletteSearch(channels, limits, evaluator);
  const size = channels.length;
  search.consider({ size, rule: unscaled });
  search.considerRuns(unscaled);
  return search.best;
}
