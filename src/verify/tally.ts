/** Tells a tie from a fault. */
import type { Checkpoint } from './checkpoints.js';
import type { Values } from './litert.js';

export interface Tally {
  compared: number;
  ties: number;
  faults: number;
}

/** Integers must be equal. */
export function compareValues(expected: Values, actual: Values, floatSlack: number): Tally {
  const slack = expected instanceof Int32Array ? 0 : floatSlack;
  let faults = Math.abs(expected.length - actual.length);
  for (let index = 0; index < Math.min(expected.length, actual.length); index++) {
    if (!(Math.abs(expected[index] - actual[index]) <= slack) && !Object.is(expected[index], actual[index])) faults++;
  }
  return { compared: expected.length, ties: 0, faults };
}

/** The original's values at a checkpoint, as the converted model spells them. */
export function translate(values: Values, from: Checkpoint, to: Checkpoint): Values {
  if (from.levels[0] === to.levels[0]) return values;
  return values.map((value) => to.levels[from.levels.indexOf(value)] ?? Number.NaN);
}

/** A value may fall either way where what it came from, in one of `sources`, is within rounding of the edge. */
export function compareDecisions(
  kind: 'signs' | 'steps',
  expected: Values,
  actual: Values,
  sources: { values: Values; slack: number }[],
): Tally {
  const distance = (value: number): number =>
    kind === 'signs' ? Math.abs(value) : Math.abs(value - Math.floor(value) - 0.5);
  const tally = { compared: expected.length, ties: 0, faults: 0 };
  for (let index = 0; index < expected.length; index++) {
    if (expected[index] === actual[index] || Object.is(expected[index], actual[index])) continue;
    const isNeighbour =
      kind === 'signs'
        ? !Number.isNaN(expected[index] + actual[index])
        : Math.abs(expected[index] - actual[index]) === 1;
    if (isNeighbour && sources.some(({ values, slack }) => distance(values[index]) <= slack)) tally.ties++;
    else tally.faults++;
  }
  return tally;
}

export function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    group.push(item);
    groups.set(keyOf(item), group);
  }
  return groups;
}
