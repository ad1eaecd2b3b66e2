/**
 * Finds, by their values, the original's checkpoint for each of the converted model's. A wrong guess cannot pass a
 * wrong model: a tensor is only ever replaced by values that it is then required to have had.
 */
import { type Checkpoint, isFixed } from '../model/checkpoints.js';
import { type Layout, type Layouts, SAME_ORDER } from '../model/layouts.js';
import type { Values } from '../run/litert.js';
import { portType } from '../run/ports.js';
import type { Recording } from '../run/recording.js';

/** The converted model's value at `position` is `factor × original[layout(position)] + offset`. */
export interface Pairing {
  original: Checkpoint;
  layout: Layout;
  factor: number;
  offset: number;
}

export type Pairings = Map<Checkpoint, Pairing>;

/** Differences of this share of a channel's range, or more, all count as plain disagreement. */
const FAR = 0.05;
/** How much of a tensor must agree, and how nearly, to be taken for another where the graphs leave that open. */
const [AGREEING, NEAR] = [0.9, 1e-3];
/** A new guess must be this much better, so that noise cannot keep the search going. */
const PROGRESS = 0.9;
/** Places at which every layout is tried, before the best is tried everywhere. */
const WITNESSES = 128;

export function toConverted({ layout, factor, offset }: Pairing, values: Values, like: Checkpoint): Values {
  const result = new (portType(like.tensor) === 'INT32' ? Int32Array : Float32Array)(values.length);
  if (layout === SAME_ORDER && factor === 1 && offset === 0) result.set(values);
  else for (let at = 0; at < result.length; at++) result[at] = factor * values[layout(at)] + offset;
  return result;
}

export function toOriginal({ layout, factor, offset }: Pairing, values: Values): Values {
  if (layout === SAME_ORDER && factor === 1 && offset === 0) return values;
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

export class Matcher {
  private readonly candidates = new Map<string, Checkpoint[]>();

  /** `isCoarse`: the original has 8-bit arithmetic, so that the same tensor may differ by percents. */
  constructor(
    checkpoints: Checkpoint[],
    private readonly expected: Recording,
    private readonly layouts: Layouts,
    private readonly isQuantized: boolean,
  ) {
    for (const checkpoint of checkpoints)
      this.candidates.set(checkpoint.key, [...(this.candidates.get(checkpoint.key) ?? []), checkpoint]);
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
    const layerInputs = (list: Checkpoint[], key: string): Checkpoint[] =>
      list.filter((other) => other.key === key && other.role === 'layer');
    for (const checkpoint of checkpoints) {
      const { key, role } = checkpoint;
      const known = before.get(checkpoint);
      const candidates = this.candidates.get(key) ?? [];
      if (isFixed(checkpoint)) {
        if (known) pairings.set(checkpoint, known);
        continue;
      }
      const fit = this.best(checkpoint, candidates, known, actual);
      // Where the original has as many layers to feed, this is one of their inputs, however wrong it is.
      const isCertain = role === 'layer' && layerInputs(candidates, key).length >= layerInputs(checkpoints, key).length;
      if (fit && (isCertain || fit.agreeing >= AGREEING)) pairings.set(checkpoint, fit.pairing);
    }
    return pairings;
  }

  private best(
    ours: Checkpoint,
    candidates: Checkpoint[],
    known: Pairing | undefined,
    actual: Recording,
  ): Fit | undefined {
    const runs = actual.values(ours.tensor);
    const readings = candidates.flatMap((original) => this.readings(original, actual.levels(ours.tensor)));
    let best = known && this.fit(known, runs);
    const consider = (pairing: Pairing): boolean => {
      const fit = this.fit(pairing, runs);
      if (best && !(fit.distance < PROGRESS * best.distance)) return false;
      best = fit;
      return true;
    };
    for (const reading of readings) if (best?.distance !== 0) consider(reading);
    if (!best?.misses.length) return best;
    const guesses = this.layouts
      .of(ours.tensor.count)
      .slice(1)
      .flatMap((layout) => readings.map((reading) => ({ ...reading, layout })));
    const total = runs.length * ours.tensor.count;
    // The golden ratio spreads them without falling into step with any axis.
    const witnesses = Array.from({ length: WITNESSES }, (_, index) => Math.floor(((index * 0.618034) % 1) * total));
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
  private readings(original: Checkpoint, ours: number[] | undefined): Pairing[] {
    const same = { original, layout: SAME_ORDER, factor: 1, offset: 0 };
    const theirs = original.isDiscrete ? this.expected.levels(original.tensor) : undefined;
    if (ours?.length === 1 && theirs?.length === 1) return [same, { ...same, offset: ours[0] - theirs[0] }];
    if (ours?.length !== 2 || !theirs || theirs.length < 2) return [same];
    const [low, high] = [theirs[0], theirs[theirs.length - 1]];
    const relabelled = [ours, ours.toReversed()].map(([forLow, forHigh]) => {
      const factor = (forHigh - forLow) / (high - low);
      return { ...same, factor, offset: forLow - factor * low };
    });
    return [same, ...relabelled.filter(({ factor, offset }) => factor !== 1 || offset !== 0)];
  }

  private fit(pairing: Pairing, runs: Values[], positions?: number[]): Fit {
    const { original, layout, factor, offset } = pairing;
    const { count } = original.tensor;
    const expected = this.expected.values(original.tensor);
    const { channels, typical } = this.expected.spread(original.tensor);
    const near = (this.isQuantized ? FAR : NEAR) / FAR;
    const total = positions?.length ?? runs.length * count;
    const misses: number[] = [];
    let [distance, agreeing] = [0, 0];
    for (let step = 0; step < total; step++) {
      const position = positions ? positions[step] : step;
      const run = Math.floor(position / count);
      const at = position - run * count;
      const index = layout(at);
      const wanted = factor * expected[run][index] + offset;
      const value = runs[run][at];
      const range = Math.abs(factor) * Math.max(channels[index % channels.length], typical);
      const isSame = wanted === value || (Number.isNaN(wanted) && Number.isNaN(value));
      const gap = isSame ? 0 : Math.abs(wanted - value) / (FAR * range);
      if (gap < near) agreeing++;
      distance += Number.isNaN(gap) ? 1 : Math.min(gap, 1);
      if (!(gap < 1) && misses.length < WITNESSES) misses.push(position);
    }
    return { pairing, distance: distance / total, agreeing: agreeing / total, misses };
  }
}
