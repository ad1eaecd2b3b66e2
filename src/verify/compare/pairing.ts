/**
 * Finds, by their values, the original's checkpoint for each of the converted model's. A wrong guess cannot pass a
 * wrong model: a tensor is only ever replaced by values that it is then required to have had.
 */

import type { Tensor } from '../../graph/tensor.js';
import { groupBy, spreadPositions, startingAt } from '../../lists.js';
import { type Checkpoint, isFixed } from '../model/checkpoints.js';
import { type Layout, type Layouts, SAME_ORDER } from '../model/layouts.js';
import type { Values } from '../run/litert.js';
import { portType } from '../run/ports.js';
import { areIdentical, type Recording } from '../run/recording.js';
import { APPROXIMATION_ERROR } from './error-bounds.js';

/** The converted model's value at `position` is `factor × original[layout(position)] + offset`. */
export interface Mapping {
  layout: Layout;
  factor: number;
  offset: number;
}

export interface Pairing extends Mapping {
  original: Checkpoint;
}

export type Pairings = Map<Checkpoint, Pairing>;

/** Differences of this share of a channel's range, or more, all count as plain disagreement. */
const FAR = 0.05;
/** How much of a tensor must agree to be taken for another, where the graphs leave that open. */
const AGREEING = 0.9;
/** The share of a channel's range within which two float values agree. */
const NEAR = 1e-3;
/** The distance between tensors that differ by rounding alone. No other candidate need be tried. */
const SAME = 1e-4;
/** A new guess must be this much better, so that noise cannot keep the search going. */
const PROGRESS = 0.9;
/** Places at which every layout is tried, before the best is tried everywhere. */
const WITNESSES = 128;

function isPlain({ layout, factor, offset }: Mapping): boolean {
  return layout === SAME_ORDER && factor === 1 && offset === 0;
}

export function toConverted(mapping: Mapping, values: Values, like: Tensor): Values {
  const { layout, factor, offset } = mapping;
  const Type = portType(like) === 'INT32' ? Int32Array : Float32Array;
  if (isPlain(mapping)) return values instanceof Type ? values : Type.from(values);
  const result = new Type(values.length);
  for (let at = 0; at < result.length; at++) result[at] = factor * values[layout(at)] + offset;
  return result;
}

export function toOriginal(mapping: Mapping, values: Values): Values {
  const { layout, factor, offset } = mapping;
  if (isPlain(mapping)) return values;
  const result = new Float32Array(values.length);
  for (let at = 0; at < result.length; at++) result[layout(at)] = (values[at] - offset) / factor;
  return result;
}

interface Fit {
  pairing: Pairing;
  /** From 0, where all values are equal, to 1. */
  distance: number;
  agreeing: number;
  /** Positions, counted through all the inputs, that disagree plainly. */
  misses: number[];
}

function layerInputsIn(checkpoints: Checkpoint[]): number {
  return checkpoints.filter(({ role }) => role === 'layer').length;
}

export class Matcher {
  private readonly candidates: Map<string, Checkpoint[]>;

  /** `isQuantized`: the original has 8-bit arithmetic, so that the same tensor may differ by percents. */
  constructor(
    checkpoints: Checkpoint[],
    private readonly expected: Recording,
    private readonly layouts: Layouts,
    private readonly isQuantized: boolean,
  ) {
    this.candidates = groupBy(checkpoints, ({ key }) => key);
  }

  /** What is known without running anything. */
  fixed(checkpoints: Checkpoint[]): Pairings {
    return new Map(
      checkpoints.filter(isFixed).flatMap((checkpoint) => {
        const original = this.candidates.get(checkpoint.key)?.[0];
        const fits = original?.tensor.count === checkpoint.tensor.count;
        return original && fits ? [[checkpoint, { original, layout: SAME_ORDER, factor: 1, offset: 0 }]] : [];
      }),
    );
  }

  /** Keeps the objects of `before` that are still the best. `actual` may cover only the first inputs. */
  improve(checkpoints: Checkpoint[], before: Pairings, actual: Recording): Pairings {
    const pairings: Pairings = new Map();
    for (const [key, group] of groupBy(checkpoints, (checkpoint) => checkpoint.key)) {
      const candidates = this.candidates.get(key) ?? [];
      const places = new Map(candidates.map((candidate, index) => [candidate, index]));
      // Where the original has as many layers to feed, each of these is one of their inputs, however wrong it is.
      const areCertain = layerInputsIn(candidates) >= layerInputsIn(group);
      // Parallel branches mostly keep their order.
      let next = 0;
      for (const checkpoint of group) {
        const known = before.get(checkpoint);
        if (isFixed(checkpoint)) {
          if (known) pairings.set(checkpoint, known);
          continue;
        }
        const fit = this.best(checkpoint, startingAt(candidates, next), known, actual);
        if (!fit || !((areCertain && checkpoint.role === 'layer') || fit.agreeing >= AGREEING)) continue;
        pairings.set(checkpoint, fit.pairing);
        next = (places.get(fit.pairing.original) as number) + 1;
      }
    }
    return pairings;
  }

  /** The original's other checkpoints that took the same values on every input, so that either may be the partner. */
  twinsOf({ original, ...mapping }: Pairing): Pairing[] {
    const runs = this.expected.values(original.tensor);
    const isTwin = ({ tensor }: Checkpoint): boolean =>
      tensor !== original.tensor && this.expected.values(tensor).every((run, at) => areIdentical(run, runs[at]));
    return (this.candidates.get(original.key) ?? []).filter(isTwin).map((twin) => ({ ...mapping, original: twin }));
  }

  private best(
    { tensor }: Checkpoint,
    candidates: Iterable<Checkpoint>,
    known: Pairing | undefined,
    actual: Recording,
  ): Fit | undefined {
    const runs = actual.values(tensor);
    let best = known && this.fit(known, runs);
    const consider = (pairing: Pairing): void => {
      const limit = best ? PROGRESS * best.distance : Infinity;
      const fit = this.fit(pairing, runs, undefined, limit);
      if (fit.distance < limit) best = fit;
    };
    const readings: Pairing[] = [];
    for (const original of candidates) {
      if (best && best.distance <= SAME && best.misses.length === 0) return best;
      const own = this.readings(original, actual.levels(tensor));
      readings.push(...own);
      for (const reading of own) consider(reading);
    }
    if (!best?.misses.length) return best;
    const guesses = this.layouts
      .of(tensor.count)
      .slice(1)
      .flatMap((layout) => readings.map((reading) => ({ ...reading, layout })));
    const total = runs.length * tensor.count;
    const witnesses = spreadPositions(WITNESSES, total);
    for (let tries = 0; tries < 4 && guesses.length > 0 && best.misses.length > 0; tries++) {
      witnesses.push(...best.misses);
      const distances = guesses.map((guess) => this.fit(guess, runs, witnesses).distance);
      const index = distances.reduce((least, distance, at) => (distance < distances[least] ? at : least), 0);
      if (distances[index] >= this.fit(best.pairing, runs, witnesses).distance) break;
      consider(guesses.splice(index, 1)[0]);
    }
    return best;
  }

  /** A decision may be held as other numbers than the original's, such as ±1 for 0 and 1, and either way round. */
  private readings(original: Checkpoint, convertedLevels: number[] | undefined): Pairing[] {
    const same = { original, layout: SAME_ORDER, factor: 1, offset: 0 };
    const originalLevels = original.isDiscrete ? this.expected.levels(original.tensor) : undefined;
    if (convertedLevels?.length === 1 && originalLevels?.length === 1)
      return [same, { ...same, offset: convertedLevels[0] - originalLevels[0] }];
    if (convertedLevels?.length !== 2 || !originalLevels || originalLevels.length < 2) return [same];
    const low = originalLevels[0];
    const high = originalLevels[originalLevels.length - 1];
    const relabelled = [convertedLevels, convertedLevels.toReversed()].map(([forLow, forHigh]) => {
      const factor = (forHigh - forLow) / (high - low);
      return { ...same, factor, offset: forLow - factor * low };
    });
    return [same, ...relabelled.filter(({ factor, offset }) => factor !== 1 || offset !== 0)];
  }

  /** At these `positions`, or everywhere. Stops once the distance has reached `limit`. */
  private fit(pairing: Pairing, runs: Values[], positions?: number[], limit = Infinity): Fit {
    const { original, layout, factor, offset } = pairing;
    const { count } = original.tensor;
    const expected = this.expected.values(original.tensor);
    if (isPlain(pairing) && runs.every((run, index) => areIdentical(run, expected[index])))
      return { pairing, distance: 0, agreeing: 1, misses: [] };
    const { channels, typical } = this.expected.spread(original.tensor);
    const leastRange = Math.max(typical, original.isApproximated ? APPROXIMATION_ERROR / NEAR : 0);
    const near = (this.isQuantized ? FAR : NEAR) / FAR;
    const total = positions?.length ?? runs.length * count;
    const misses: number[] = [];
    let distance = 0;
    let agreeing = 0;
    for (let step = 0; step < total && distance <= limit * total; step++) {
      const position = positions ? positions[step] : step;
      const run = Math.floor(position / count);
      const at = position - run * count;
      const index = layout(at);
      const wanted = factor * expected[run][index] + offset;
      const value = runs[run][at];
      const range = Math.abs(factor) * Math.max(channels[index % channels.length], leastRange);
      const isSame = wanted === value || (Number.isNaN(wanted) && Number.isNaN(value));
      const gap = isSame ? 0 : Math.abs(wanted - value) / (FAR * range);
      if (gap < near) agreeing++;
      distance += Number.isNaN(gap) ? 1 : Math.min(gap, 1);
      if (!(gap < 1) && misses.length < WITNESSES) misses.push(position);
    }
    return { pairing, distance: distance / total, agreeing: agreeing / total, misses };
  }
}
