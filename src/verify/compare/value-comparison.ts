/** Tells rounding and ties from faults. */
import { lastSize } from '../../graph/shapes.js';
import type { Counts } from '../layer-results.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Values } from '../run/litert.js';
import { portType } from '../run/ports.js';
import type { Recording } from '../run/recording.js';
import { type Bounds, type ErrorBounds, TOLERANCE } from './error-bounds.js';
import { type Pairing, toOriginal } from './pairing.js';

/** A sum of 64 signs is exactly on a given edge one time in ten. Far more ties than that are no accident. */
const TIE_CAP = { share: 0.25, spare: 8 };
/** The share of the inputs on which a SIGN may meet a 0 that the converted model has no value for. */
const ZERO_CAP = 1 / 3;
/** What the last few operators round, as a share of the channel's range. */
const LAST_BITS = 1e-6;

export interface Side {
  recording: Recording;
  errorBounds?: ErrorBounds;
}

export interface Verdict extends Counts {
  /** What is wrong, where that is not single values. */
  detail?: string;
  /** The inputs on which it has faults. */
  wrongOn: number[];
  /** Whether any value differs at all. */
  differs: boolean;
}

/** How far from each of the original's values another may be, before anything is run to explain it. */
function ownSlack(
  { tensor, root, isDiscrete }: Checkpoint,
  recording: Recording,
): (value: number, index: number) => number {
  if (portType(tensor) === 'INT32') return () => 0;
  const { channels } = recording.spread(tensor);
  const step = tensor.type === 'FLOAT32' ? 0 : 1.01 * (tensor.affine?.scale ?? 0);
  // x + (s − x) is s only to the last bit of x.
  const blur = isDiscrete && recording.has(root) ? Math.min(0.01, 2 ** -22 * recording.spread(root).largest) : 0;
  const width = lastSize(tensor.shape);
  return (value, index) => step + blur + TOLERANCE * Math.abs(value) + LAST_BITS * channels[index % width];
}

/** Judges the checkpoints of one run after another, in the order in which they are computed. */
export class ValueComparison {
  /** Inputs on which the converted model was made to go on with a 0 where it only knows two signs. */
  private readonly spoiled = new Set<number>();

  constructor(
    private readonly original: Required<Side>,
    private readonly converted: Side,
  ) {}

  async judge(ours: Checkpoint, pairing: Pairing): Promise<Verdict> {
    const theirs = pairing.original;
    const { recording, errorBounds } = this.original;
    const slack = ownSlack(theirs, recording);
    const levels = theirs.isDiscrete ? recording.levels(theirs.tensor) : undefined;
    const lacksMiddle = levels?.length === 3 && this.converted.recording.levels(ours.tensor)?.length === 2;
    const verdict: Verdict = { compared: 0, ties: 0, faults: 0, wrongOn: [], differs: false };
    for (const [sample, trace] of recording.traces.entries()) {
      if (this.spoiled.has(sample)) continue;
      const expected = trace.get(theirs.tensor) as Values;
      const actual = toOriginal(pairing, this.converted.recording.traces[sample].get(ours.tensor) as Values);
      let open: number[] = [];
      for (let index = 0; index < expected.length; index++) {
        const value = expected[index];
        if (value === actual[index] || Object.is(value, actual[index])) continue;
        verdict.differs = true;
        if (!(Number.isFinite(value) && Math.abs(value - actual[index]) <= slack(value, index))) open.push(index);
      }
      verdict.compared += expected.length;
      if (open.length === 0) continue;
      const differing = open.length;
      const outside = ({ low, high }: Bounds, values: Values): number[] =>
        open.filter((index) => {
          const margin = slack(expected[index], index);
          const [least, most] = [Math.min(low[index], high[index]), Math.max(low[index], high[index])];
          return !(margin < Infinity && values[index] >= least - margin && values[index] <= most + margin);
        });
      if (lacksMiddle && open.some((index) => Math.abs(expected[index] - levels[1]) <= slack(levels[1], index)))
        this.spoiled.add(sample);
      open = outside(await errorBounds.bounds(theirs, sample), actual);
      if (open.length > 0 && this.converted.errorBounds) {
        const { low, high } = await this.converted.errorBounds.bounds(ours, sample);
        const [least, most] = [low, high].map((bound) => toOriginal(pairing, bound) as Float32Array);
        open = outside({ low: least, high: most }, expected);
      }
      if (theirs.isDiscrete) verdict.ties += differing - open.length;
      verdict.faults += open.length;
      if (open.length > 0) verdict.wrongOn.push(sample);
    }
    if (lacksMiddle && this.spoiled.size > ZERO_CAP * recording.traces.length)
      verdict.detail = 'the original often gives a third value, where the converted model has only two';
    else if (levels && verdict.ties > TIE_CAP.share * verdict.compared + TIE_CAP.spare)
      verdict.detail = `${verdict.ties} of ${verdict.compared} values fall the other way, too many to be ties`;
    return verdict;
  }
}
