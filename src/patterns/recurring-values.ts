/**
 * The values that a channel takes time and again. Any other value, 0 among them, comes up only by an accident of
 * rounding.
 */
import { ACTIVATION_RANGES, clamp, type Range } from '../weights/arithmetic.js';
import { isRound } from './floats.js';

/** `at` is monotonic, and takes the integers from 0 to `last`. In the middle, the sum of the layer's terms is 0. */
export interface SumGrid {
  at(index: number): number;
  last: number;
  /** Whether the channel takes no other values. */
  isComplete: boolean;
}

export interface Recurring {
  /** Where the grid and the round values come from, to end a sentence that starts with "it is". */
  origin: string;
  /** Single values, such as the 0 of a ReLU, each with where it comes from. */
  points: { value: number; origin: string }[];
  grid?: SumGrid;
  /** Whether it takes many round values, as a sum of integers does, so that any round offset may cancel one. */
  takesRoundValues?: boolean;
  /** Whether it is the user's own data, which may repeat any value. */
  isRaw?: boolean;
}

const MAX_POINTS = 16;
const FAR = 1e30;

export function anyRoundValues(origin: string): Recurring {
  return { origin, points: [{ value: 0, origin }], takesRoundValues: true };
}

function reachesZero({ at, last }: SumGrid): boolean {
  const direction = at(0) <= at(last) ? 1 : -1;
  let low = 0;
  let high = last;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (direction * at(middle) < 0) low = middle + 1;
    else high = middle;
  }
  return at(low) === 0;
}

/** Where zeros come from, if they are to be expected. */
export function originOfZeros({ origin, points, grid, takesRoundValues, isRaw }: Recurring): string | undefined {
  const point = points.find(({ value }) => value === 0);
  if (grid && reachesZero(grid)) return (point ?? { origin }).origin;
  if (grid?.isComplete) return undefined;
  return isRaw ? origin : (point?.origin ?? (takesRoundValues ? origin : undefined));
}

function distinct(points: Recurring['points']): Recurring['points'] {
  const byValue = new Map(points.map((point) => [point.value, point]));
  return [...byValue.values()].sort((a, b) => Math.abs(a.value) - Math.abs(b.value)).slice(0, MAX_POINTS);
}

/** The same without its grid, for an operator that does not keep the order of values. */
export function withoutGrid(before: Recurring): Recurring {
  const { origin, points, grid } = before;
  if (!grid) return before;
  // Two sums cancel around the middle, even where none lies on it.
  const middle = { value: grid.at(grid.last / 2), origin };
  const zero = reachesZero(grid) ? [{ value: 0, origin }] : [];
  return { ...before, grid: undefined, points: distinct([...zero, middle, ...points]) };
}

/** After a monotonic function of each value. */
export function mapped(before: Recurring, apply: (value: number) => number): Recurring {
  const { origin, points, grid, takesRoundValues } = before;
  const limits = [-FAR, FAR].filter((far) => apply(far) === apply(far / 2));
  const zero = takesRoundValues ? [{ value: 0, origin }] : [];
  const moved = [...zero, ...points].map((point) => ({ ...point, value: apply(point.value) }));
  const clamped = limits.map((far) => ({
    value: apply(far),
    origin: limits.length > 1 && apply(FAR) === apply(-FAR) ? 'scaled by 0' : 'the output of a ReLU or a clamp',
  }));
  return {
    ...before,
    points: distinct([...moved, ...clamped]),
    grid: grid && { ...grid, at: (index) => apply(grid.at(index)) },
    takesRoundValues: takesRoundValues && [0, 1].every((value) => isRound(apply(value))),
  };
}

export function activated(before: Recurring, activation: number): Recurring {
  const range = ACTIVATION_RANGES[activation] as Range;
  return activation === 0 ? before : mapped(before, (value) => clamp(value, range));
}

/** The sum of two independent activations, the second times `sign`. A value recurs only where both terms do. */
export function summed(first: Recurring, second: Recurring, sign: number): Recurring {
  const origin = 'a sum of terms that can cancel, or both be 0';
  const a = withoutGrid(first);
  const b = withoutGrid(second);
  const points = a.points.flatMap((one) =>
    b.points.map((other) => ({ origin, value: Math.fround(one.value + sign * other.value) })),
  );
  const isEverRound = ({ takesRoundValues, points }: Recurring): boolean =>
    takesRoundValues || points.some(({ value }) => isRound(value));
  const takesRoundValues = (a.takesRoundValues || b.takesRoundValues) && isEverRound(a) && isEverRound(b);
  return { origin, points: distinct(points), takesRoundValues, isRaw: a.isRaw && b.isRaw };
}

/** The same for two that may be functions of each other, and so may cancel anywhere. */
export function summedWithItself(first: Recurring, second: Recurring, sign: number): Recurring {
  const cancelling = anyRoundValues('a sum of two terms that come from one tensor');
  const sum = summed(first, second, sign);
  return { ...sum, ...cancelling, points: distinct([...sum.points, ...cancelling.points]) };
}

/** What holds for any of these channels, where it is no longer known which is which. */
export function merged(channels: Recurring[]): Recurring {
  const loose = channels.map(withoutGrid);
  const like = loose.find(originOfZeros) ?? loose[0];
  return {
    origin: like.origin,
    points: distinct(loose.flatMap(({ points }) => points)),
    takesRoundValues: loose.some(({ takesRoundValues }) => takesRoundValues),
    isRaw: loose.some(({ isRaw }) => isRaw),
  };
}
