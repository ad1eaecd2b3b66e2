/** Ways to choose the scale of a channel or block, given its distinct values, so that all can share one table. */
import { floatsNear, largestOf, Palette, reproduces } from './levels.js';
import { MAX_ENTRIES, SNAP_TOLERANCE } from './low-bit.js';

/** `slack` is how far a weight may move. Undefined where the group does not follow the rule. */
export type ScaleRule = (levels: number[], slack: number, palette: Palette) => number | undefined;

export const unscaled: ScaleRule = () => 1;

/** For quantizers that put each group's largest weight at ±1. */
export const byLargest: ScaleRule = (levels) => largestOf(levels) || 1;

function isOnGrid(levels: number[], step: number, slack: number): boolean {
  return levels.every((level) => reproduces(Math.round(level / step), step, level, slack));
}

/** For uniform grids: the widest step of which every level is a whole multiple. */
export const byGridStep: ScaleRule = (levels, slack) => {
  const largest = largestOf(levels);
  if (largest === 0) return 1;
  for (let steps = 1; steps < MAX_ENTRIES; steps++) {
    if (!isOnGrid(levels, Math.fround(largest / steps), slack || SNAP_TOLERANCE * largest)) continue;
    const step = floatsNear(largest / steps, slack ? 0 : 2).find((near) => isOnGrid(levels, near, slack));
    if (step) return step;
  }
  return undefined;
};

/** Gives up once the scale is plainly wrong, or no better than `worst`. */
function missesUnder(scale: number, levels: number[], slack: number, palette: Palette, worst: number): number {
  let misses = 0;
  for (let at = 0; at < levels.length; at++) {
    if (palette.find(levels[at], scale, slack) >= 0) continue;
    if (++misses >= worst || misses > 4 + 3 * (at + 1 - misses)) return worst;
  }
  return misses;
}

/** The scale under which the table has the most of the levels, and how many it lacks then. */
export function bestScale(levels: number[], slack: number, palette: Palette): { scale: number; misses: number } {
  const descending = levels.filter((level) => Math.abs(level) > slack).sort((a, b) => Math.abs(b) - Math.abs(a));
  // A dead channel needs no entry for 0.
  if (descending.length === 0) return { scale: palette.entries.includes(0) ? 1 : 0, misses: 0 };
  let best = { scale: Math.abs(descending[0]), misses: levels.length };
  // Each trial takes one level for one entry. The largest level is the most precise, but may be new to the table.
  for (const share of [0, 0.25, 0.5]) {
    const anchor = descending[Math.floor(share * descending.length)];
    for (const entry of palette.entries) {
      const near = Math.fround(anchor / entry);
      const roughly = slack || SNAP_TOLERANCE * Math.abs(descending[0]);
      if (!near || !Number.isFinite(near) || missesUnder(near, levels, roughly, palette, best.misses) === best.misses)
        continue;
      for (const scale of floatsNear(near, slack ? 0 : 2)) {
        const misses = missesUnder(scale, levels, slack, palette, best.misses);
        if (misses === 0) return { scale, misses };
        if (misses < best.misses) best = { scale, misses };
      }
    }
  }
  return best;
}

/** For any table that is known already, as with clusters under a folded batch norm. */
export const byKnownTable: ScaleRule = (levels, slack, palette) => bestScale(levels, slack, palette).scale;

/** Groups in a row that may share nothing with the table, before there is taken to be none. */
const MAX_STRANGERS = 6;

/** The one table that these groups are multiples of, to within the tolerance of snapping. Each may use only a part. */
export function learnTable(groups: number[][]): Palette | undefined {
  const palette = new Palette();
  const pending = groups.filter((levels) => largestOf(levels) > 0).sort((a, b) => b.length - a.length);
  const total = pending.length;
  for (let strangers = 0; strangers < Math.min(MAX_STRANGERS, pending.length); ) {
    const levels = pending.shift() as number[];
    const slack = SNAP_TOLERANCE * largestOf(levels);
    const { scale, misses } = bestScale(levels, slack, palette);
    const isRelated = misses === 0 || levels.length - misses >= Math.max(3, levels.length / 3);
    if (!isRelated && palette.entries.length > 0) {
      pending.push(levels);
      strangers++;
      continue;
    }
    strangers = 0;
    for (const level of levels) palette.place(level, scale, slack);
    if (palette.entries.length > MAX_ENTRIES) return undefined;
  }
  return total > 1 && pending.length <= total / 4 ? palette : undefined;
}
