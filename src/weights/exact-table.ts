/**
 * Recovers, to the last bit, the float32 table that was multiplied by a float32 scale for each channel.
 *
 * Averaging over many products gives every entry and scale to a fraction of an ulp, but only up to a common factor.
 * The right factor is the one that puts them all on float32 values at once, and there are 2²³ to try.
 */
import { floatsNear, largestOf, Palette, reproduces } from './levels.js';
import { SNAP_TOLERANCE } from './low-bit.js';
import { bestScale } from './scale-rules.js';

/** The root mean square of the relative error of one rounding to float32. */
const ROUNDING = 0.212 * 2 ** -23;
const MAX_TRIALS = 200;
const MAX_JUDGES = 512;

/** An entry or a scale, and the products that it is part of. */
export interface Factor {
  estimate: number;
  float: number;
  isScale: boolean;
  products: { weight: number; other: Factor }[];
}

export function newFactor(estimate: number, isScale: boolean): Factor {
  return { estimate, float: 0, isScale, products: [] };
}

export function linkFactors(entry: Factor, scale: Factor, weight: number): void {
  entry.products.push({ weight, other: scale });
  scale.products.push({ weight, other: entry });
}

function factorsOf(groups: number[][], rough: Palette): { entries: Factor[]; scales: Factor[] } {
  const entries = rough.entries.map((estimate) => newFactor(estimate, false));
  const scales = groups.map((levels) => {
    const slack = SNAP_TOLERANCE * largestOf(levels);
    const { scale: estimate, misses } = bestScale(levels, slack, rough);
    const scale = newFactor(estimate, true);
    for (const weight of misses === 0 ? levels : []) {
      const entry = entries[rough.find(weight, estimate, slack)];
      if (weight !== 0 && entry?.estimate) linkFactors(entry, scale, weight);
    }
    return scale;
  });
  const isSeen = ({ products }: Factor): boolean => products.length > 0;
  return { entries: entries.filter(isSeen), scales: scales.filter(isSeen) };
}

/** Least squares, by turns. Returns whether what is left over is no more than one rounding explains. */
function average(entries: Factor[], scales: Factor[]): boolean {
  const factors = [...scales, ...entries];
  for (let round = 0; round < 12; round++) {
    for (const factor of factors) {
      const { products } = factor;
      factor.estimate = products.reduce((sum, { weight, other }) => sum + weight / other.estimate, 0) / products.length;
    }
  }
  const errors = entries.flatMap(({ estimate, products }) =>
    products.map(({ weight, other }) => (weight / (estimate * other.estimate) - 1) ** 2),
  );
  const freedom = errors.length - factors.length + 1;
  return errors.reduce((sum, error) => sum + error, 0) <= (1.3 * freedom + 4 * Math.sqrt(freedom)) * ROUNDING ** 2;
}

function missesOf({ products }: Factor, float: number): number {
  return products.filter(({ weight, other }) => !reproduces(float, other.float, weight, 0)).length;
}

/** Rounds every factor, with the entries times `common`, and moves single ones by an ulp until all products are right. */
function settle(entries: Factor[], scales: Factor[], common: number): boolean {
  for (const entry of entries) entry.float = Math.fround(entry.estimate * common);
  for (const scale of scales) scale.float = Math.fround(scale.estimate / common);
  for (let round = 0; round < 3; round++) {
    const wrong = [...scales, ...entries].filter((factor) => missesOf(factor, factor.float) > 0);
    if (wrong.length === 0) return true;
    if (wrong.filter(({ isScale }) => isScale).length > 4 + 0.75 * scales.length) return false;
    for (const factor of wrong)
      factor.float = floatsNear(factor.float, 1).reduce((a, b) => (missesOf(factor, b) < missesOf(factor, a) ? b : a));
  }
  return false;
}

/** The factors that a mantissa for the first of them is judged by, in plain arrays, since millions are tried. */
class MantissaSearch {
  /** Times the mantissa this is an entry, and over it a scale. */
  private readonly ratios: Float64Array;
  private readonly isScale: Uint8Array;
  private readonly products: Float64Array;

  /** `factors` start with the entries. */
  constructor(factors: Factor[]) {
    const [reference] = factors;
    const ratioOf = ({ estimate, isScale }: Factor): number =>
      isScale ? estimate * reference.estimate : estimate / reference.estimate;
    // An entry that is a power of two times another is a float32 whenever that one is, and so tells nothing.
    const seen: number[] = [];
    const telling = factors.filter((factor) => {
      if (seen.length === MAX_JUDGES) return false;
      const exponent = Math.log2(Math.abs(ratioOf(factor)));
      const isNew =
        factor.isScale || seen.every((other) => Math.abs(other - exponent - Math.round(other - exponent)) > 1e-5);
      return isNew && seen.push(exponent);
    });
    this.ratios = Float64Array.from(telling, ratioOf);
    this.isScale = Uint8Array.from(telling, ({ isScale }) => Number(isScale));
    this.products = Float64Array.from(telling, ({ products }) => products.length);
  }

  /** The first plausible mantissa from `from` on. */
  next(from: number): number | undefined {
    // Two entries are judged first, together and without a branch, since few mantissas get past them.
    const [first, firstPrecision] = this.entryAt(1);
    const [second, secondPrecision] = this.entryAt(2);
    for (let mantissa = from; mantissa < 2 ** 24; mantissa++) {
      const firstMiss = (Math.fround(first * mantissa) - first * mantissa) * firstPrecision;
      const secondMiss = (Math.fround(second * mantissa) - second * mantissa) * secondPrecision;
      const isNear = firstMiss * firstMiss + secondMiss * secondMiss < 20 * mantissa * mantissa;
      if (isNear && this.isPlausible(mantissa)) return mantissa;
    }
    return undefined;
  }

  private entryAt(at: number): [ratio: number, precision: number] {
    if (this.isScale[at] !== 0) return [1, 0];
    const error = ROUNDING * Math.sqrt(1 / this.products[at] + 1 / this.products[0]);
    return [this.ratios[at], 1 / (error * this.ratios[at])];
  }

  /** Whether every factor lies as near to a float32 as its error allows, given an error that they have in common. */
  private isPlausible(mantissa: number): boolean {
    const { ratios, isScale, products } = this;
    let weights = products[0];
    let sum = 0;
    let squares = 0;
    for (let at = 1; at < ratios.length; at++) {
      const value = isScale[at] ? ratios[at] / mantissa : ratios[at] * mantissa;
      const miss = ((Math.fround(value) - value) / value) * (isScale[at] ? -1 / ROUNDING : 1 / ROUNDING);
      weights += products[at];
      sum += products[at] * miss;
      squares += products[at] * miss * miss;
      if ((squares - 14 - 1.8 * at) * weights > sum * sum) return false;
    }
    return true;
  }
}

/** Gives every factor the float that makes all products right, if it can. `maySearch` pays for the long search. */
export function solveFactors(entries: Factor[], scales: Factor[], maySearch: () => boolean): boolean {
  if (entries.length === 0 || !average(entries, scales)) return false;
  // Many tables reach exactly 1.
  if (settle(entries, scales, 1 / largestOf(entries.map(({ estimate }) => estimate)))) return true;
  if (!maySearch()) return false;
  const bestKnownFirst = (a: Factor, b: Factor): number => b.products.length - a.products.length;
  const factors = [...entries.toSorted(bestKnownFirst), ...scales.toSorted(bestKnownFirst)];
  const [reference] = factors;
  const search = new MantissaSearch(factors);
  let mantissa = search.next(2 ** 23);
  for (let trial = 0; mantissa && trial < MAX_TRIALS; trial++) {
    const magnitude = 2 ** Math.floor(Math.log2(Math.abs(reference.estimate)));
    if (settle(entries, scales, ((mantissa / 2 ** 23) * magnitude) / Math.abs(reference.estimate))) return true;
    mantissa = search.next(mantissa + 1);
  }
  return false;
}

/** `groups` are the levels of some channels or blocks, and `rough` their table. */
export function exactTable(groups: number[][], rough: Palette, maySearch: () => boolean): Palette | undefined {
  const { entries, scales } = factorsOf(groups, rough);
  // One product cannot have been rounded in two ways.
  const isNoisy = scales.some(({ products }) => new Set(products.map(({ other }) => other)).size < products.length);
  return !isNoisy && solveFactors(entries, scales, maySearch)
    ? new Palette(entries.map(({ float }) => float))
    : undefined;
}
