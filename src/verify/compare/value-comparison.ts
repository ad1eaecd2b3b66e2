/** Compares the values at a checkpoint, and tells rounding and ties from faults. */
import type { Counts, ValueError } from '../layer-results.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import type { Values } from '../run/litert.js';
import { areIdentical, type Recording } from '../run/recording.js';
import { type Bounds, type ErrorBounds, type Margin, marginOf } from './error-bounds.js';
import { type Pairing, toOriginal } from './pairing.js';

/** A sum of 64 signs is exactly on a given edge one time in ten. Far more ties than that are no accident. */
const TIE_CAP = { share: 0.25, spare: 8 };
/** The share of the inputs on which the converted model may lose a 0 that a SIGN of the original gives. */
export const ZERO_CAP = 1 / 3;

/** One model in one stage. */
export interface Side {
  flow: Dataflow;
  recording: Recording;
  errorBounds: ErrorBounds;
}

export interface Verdict extends Counts {
  error: ValueError;
  /** What is wrong, where that is not single values. */
  detail?: string;
  /** The inputs on which it has faults. */
  wrongOn: number[];
  /** Whether any value differs at all. */
  differs: boolean;
}

/** The values of one checkpoint on one input, in the original's order and units. */
class Difference {
  /** The places whose difference nothing has explained so far. */
  open: number[] = [];
  differs = false;
  /** The largest difference that was within its tolerance. */
  accepted: ValueError = { largestError: 0, tolerance: 0 };
  private bounds: Bounds | undefined;

  constructor(
    readonly expected: Values,
    readonly actual: Values,
    private readonly margin: Margin,
    private readonly isDiscrete: boolean,
  ) {
    if (areIdentical(expected, actual)) return;
    for (let index = 0; index < expected.length; index++) {
      const value = expected[index];
      if (value === actual[index] || Object.is(value, actual[index])) continue;
      this.differs = true;
      const error = Math.abs(value - actual[index]);
      const tolerance = margin(value, index);
      if (Number.isFinite(value) && error <= tolerance) this.accept(error, tolerance);
      else this.open.push(index);
    }
  }

  /** Closes the places that lie within the bounds, which are `around` the values of one of the models. */
  explain(bounds: Bounds, around: 'original' | 'converted'): void {
    const { expected, actual } = this;
    const others = around === 'original' ? actual : expected;
    if (around === 'original') this.bounds = bounds;
    this.open = this.open.filter((index) => {
      const margin = this.margin(expected[index], index);
      const least = Math.min(bounds.low[index], bounds.high[index]);
      const most = Math.max(bounds.low[index], bounds.high[index]);
      if (!(margin < Infinity && others[index] >= least - margin && others[index] <= most + margin)) return true;
      // A tie is counted, and is no error.
      if (!this.isDiscrete) this.accept(Math.abs(expected[index] - actual[index]), margin + (most - least) / 2);
      return false;
    });
  }

  /** The largest difference among the open places. NaN against a number counts as infinite. */
  get largestFault(): ValueError {
    const { expected, actual, bounds } = this;
    const errorAt = (index: number): number => Math.abs(expected[index] - actual[index]) || Infinity;
    const index = this.open.reduce((a, b) => (errorAt(b) > errorAt(a) ? b : a));
    const explained = bounds && !this.isDiscrete ? (bounds.high[index] - bounds.low[index]) / 2 : 0;
    const tolerance = this.margin(expected[index], index) + explained;
    return { largestError: errorAt(index), tolerance: Number.isFinite(tolerance) ? tolerance : 0 };
  }

  private accept(error: number, tolerance: number): void {
    if (error > this.accepted.largestError)
      this.accepted = { largestError: error, tolerance: Math.max(error, tolerance) };
  }
}

function largest(errors: ValueError[]): ValueError {
  return errors.reduce((a, b) => (b.largestError > a.largestError ? b : a));
}

/** Takes the checkpoints of one batch of inputs, in the order in which they are computed. */
export class ValueComparison {
  /** Inputs on which the converted model was made to go on with a 0 where it only knows two signs. */
  private readonly spoiled = new Set<number>();

  /** `convertedShowsTies`: the original has thresholds, which leave only integers to go by. */
  constructor(private readonly convertedShowsTies: boolean) {}

  async compare(original: Side, converted: Side, checkpoint: Checkpoint, pairing: Pairing): Promise<Verdict> {
    const { tensor, isDiscrete } = pairing.original;
    const { traces } = original.recording;
    const margin = marginOf(pairing.original, original.recording);
    const levels = isDiscrete ? original.recording.levels(tensor) : undefined;
    const zero = levels?.length === 3 ? levels[1] : Number.NaN;
    const lacksZero = levels?.length === 3 && converted.recording.levels(checkpoint.tensor)?.length === 2;
    const verdict = { compared: 0, ties: 0, faults: 0, wrongOn: [] as number[], differs: false };
    const accepted = [{ largestError: 0, tolerance: margin(original.recording.spread(tensor).largest, 0) }];
    const faults: ValueError[] = [];
    for (const [sample, trace] of traces.entries()) {
      if (this.spoiled.has(sample)) continue;
      const expected = trace.get(tensor) as Values;
      const actual = toOriginal(pairing, converted.recording.traces[sample].get(checkpoint.tensor) as Values);
      const difference = new Difference(expected, actual, margin, isDiscrete);
      const differing = difference.open.length;
      const isZero = (index: number): boolean => Math.abs(expected[index] - zero) <= margin(zero, index);
      if (lacksZero && difference.open.some(isZero)) this.spoiled.add(sample);

      for await (const bounds of differing > 0 ? original.errorBounds.around(pairing.original, sample) : []) {
        difference.explain(bounds, 'original');
        if (difference.open.length === 0) break;
      }
      const asksConverted = this.convertedShowsTies && difference.open.length > 0;
      for await (const bounds of asksConverted ? converted.errorBounds.around(checkpoint, sample) : []) {
        const [low, high] = [bounds.low, bounds.high].map((bound) => toOriginal(pairing, bound) as Float32Array);
        difference.explain({ low, high }, 'converted');
        if (difference.open.length === 0) break;
      }

      verdict.compared += expected.length;
      verdict.differs ||= difference.differs;
      if (isDiscrete) verdict.ties += differing - difference.open.length;
      accepted.push(difference.accepted);
      if (difference.open.length === 0) continue;
      verdict.faults += difference.open.length;
      verdict.wrongOn.push(sample);
      faults.push(difference.largestFault);
    }

    let detail: string | undefined;
    if (lacksZero && this.spoiled.size > ZERO_CAP * traces.length)
      detail = 'the original often gives a third value, where the converted model has only two';
    else if (levels && verdict.ties > TIE_CAP.share * verdict.compared + TIE_CAP.spare)
      detail = `${verdict.ties} of ${verdict.compared} values fall the other way, too many to be ties`;
    return { ...verdict, detail, error: largest(faults.length > 0 ? faults : accepted) };
  }
}
