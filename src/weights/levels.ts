/** The distinct values of a group of weights, and the table that several groups share. */
import { viewAs } from '../bits/views.js';

/** Weights that lie a few ulps off their levels have several values for each. */
export const MAX_LEVELS = 2048;
const SLOT_BITS = 12;

/** Lists the distinct bit patterns of one group after another, without clearing its hash table in between. */
export class LevelCounter {
  private readonly patterns = new Int32Array(MAX_LEVELS);
  private readonly floats = viewAs(Float32Array, this.patterns);
  /** A slot is taken if it names a level of this group, and that level names the slot. */
  private readonly levelInSlot = new Uint16Array(1 << SLOT_BITS);
  private readonly slotOfLevel = new Uint16Array(MAX_LEVELS);

  /** In the order they occur; undefined past `most`, or for one that is not finite. `places` gets each weight's level. */
  levelsOf(group: Float32Array, most: number, places?: Uint16Array): number[] | undefined {
    const { patterns, floats, levelInSlot, slotOfLevel } = this;
    const weights = viewAs(Int32Array, group);
    const levels: number[] = [];
    for (let at = 0; at < weights.length; at++) {
      const pattern = weights[at];
      let slot = Math.imul(pattern ^ (pattern >>> 15), 0x9e3779b1) >>> (32 - SLOT_BITS);
      let level = levelInSlot[slot];
      while (level < levels.length && slotOfLevel[level] === slot && patterns[level] !== pattern) {
        slot = (slot + 1) & ((1 << SLOT_BITS) - 1);
        level = levelInSlot[slot];
      }
      if (level >= levels.length || slotOfLevel[level] !== slot) {
        level = levels.length;
        if (level === most) return undefined;
        patterns[level] = pattern;
        levelInSlot[slot] = level;
        slotOfLevel[level] = slot;
        if (!Number.isFinite(floats[level])) return undefined;
        levels.push(floats[level]);
      }
      if (places) places[at] = level;
    }
    return levels;
  }
}

export function largestOf(levels: Iterable<number>): number {
  let largest = 0;
  for (const level of levels) largest = Math.max(largest, Math.abs(level));
  return largest;
}

/** Enough entries, each a tolerance wide, cover any narrow spread of weights. Real levels lie far apart. */
export function isCrowded(entries: number[], tolerance: number): boolean {
  const reach = 4 * tolerance * largestOf(entries);
  const ascending = entries.toSorted((a, b) => a - b);
  return ascending.filter((entry, at) => entry - ascending[at - 1] <= reach).length > entries.length / 4;
}

/** LiteRT takes a subnormal factor for 0. */
export const LEAST_NORMAL = 2 ** -126;

/** With no slack, to the last bit and the sign of zero. */
export function reproduces(entry: number, scale: number, level: number, slack: number): boolean {
  const weight = Math.fround(entry * scale);
  if (!(slack > 0 ? Math.abs(weight - level) <= slack : Object.is(weight, level))) return false;
  return Math.abs(weight) < LEAST_NORMAL || Math.min(Math.abs(entry), Math.abs(scale)) >= LEAST_NORMAL;
}

/** The float32 nearest to `value`, and its neighbours up to `reach` ulps away. */
export function floatsNear(value: number, reach: number): number[] {
  const floats = new Float32Array(2 * reach + 1).fill(value);
  const patterns = viewAs(Int32Array, floats);
  for (let step = 1; step <= reach; step++) {
    patterns[2 * step - 1] += step;
    patterns[2 * step] -= step;
  }
  return [...floats];
}

/** A table that grows as groups of weights are fitted to it. An entry keeps its index. */
export class Palette {
  readonly entries: number[] = [];
  private readonly ascending: number[] = [];

  constructor(entries: Iterable<number> = []) {
    for (const entry of entries) this.add(entry);
  }

  /** The index of an entry that gives `level` under `scale`, or −1. */
  find(level: number, scale: number, slack: number): number {
    const { entries, ascending } = this;
    if (scale === 0) return entries.findIndex((entry) => reproduces(entry, scale, level, slack));
    const above = this.rankOf(level / scale);
    for (let rank = Math.max(0, above - 1); rank < Math.min(ascending.length, above + 2); rank++)
      if (reproduces(entries[ascending[rank]], scale, level, slack)) return ascending[rank];
    return -1;
  }

  /** The same, but adds an entry where one can give it. */
  place(level: number, scale: number, slack: number): number {
    const known = this.find(level, scale, slack);
    if (known >= 0) return known;
    // The quotient may miss a grid's whole number by an ulp, and would then serve no other channel.
    const whole = slack > 0 ? Math.round(level / scale) + 0 : Math.round(level / scale);
    const entry = [whole, level / scale].map(Math.fround).find((each) => reproduces(each, scale, level, slack));
    return entry === undefined ? -1 : this.add(entry);
  }

  private add(entry: number): number {
    this.ascending.splice(this.rankOf(entry), 0, this.entries.length);
    return this.entries.push(entry) - 1;
  }

  /** How many entries are less than `value`. */
  private rankOf(value: number): number {
    let low = 0;
    for (let high = this.ascending.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.entries[this.ascending[middle]] < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
