/** Whether the inputs exercise the original. Two models that give NaN, or the same signs throughout, prove nothing. */
import { quote } from '../../errors.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Values } from './litert.js';
import { RANGES, type Range } from './noise.js';
import type { Recording } from './recording.js';

/** Other ranges are tried where less than this share of some layer's input moves. */
const SLUGGISH = 0.1;
/** More than this share moving is no better. */
const LIVELY = 0.4;
/** Of a large tensor, one place in this many is looked at first. A prime falls into step with no usual axis. */
const SAMPLING = { above: 2 ** 17, stride: 61 };

interface Activity {
  /** The share of the places at which two inputs gave different numbers. */
  moving: number;
  /** The share of the values that are finite. */
  finite: number;
}

function activityOf(runs: Values[], stride: number): Activity {
  const count = runs[0].length;
  let moving = 0;
  let finite = 0;
  for (let index = 0; index < count; index += stride) {
    let first = Number.NaN;
    let hasMoved = false;
    for (let run = 0; run < runs.length; run++) {
      const value = runs[run][index];
      if (!Number.isFinite(value)) continue;
      finite++;
      if (Number.isNaN(first)) first = value;
      // Straight-through terms leave a constant sign a few ulps from 1.
      else hasMoved ||= Math.abs(value - first) > 1e-5 * Math.abs(value);
    }
    if (hasMoved) moving++;
  }
  if (moving === 0 && stride > 1) return activityOf(runs, 1);
  const places = Math.ceil(count / stride);
  return { moving: moving / places, finite: finite / (places * runs.length) };
}

function isWatched({ role, isDiscrete }: Checkpoint): boolean {
  return role === 'layer' || role === 'output' || isDiscrete;
}

/** How much moved at the original's inputs and checkpoints. It outlasts the recordings that it is taken from. */
export class Coverage {
  private readonly activities = new Map<Tensor, Activity>();
  private readonly watched: Checkpoint[];

  constructor(
    private readonly inputs: Tensor[],
    checkpoints: Checkpoint[],
  ) {
    this.watched = checkpoints.filter(isWatched);
  }

  addInputs(recording: Recording): void {
    for (const input of this.inputs) this.measure(input, recording);
  }

  addCheckpoints(checkpoints: Checkpoint[], recording: Recording): void {
    for (const { tensor } of checkpoints.filter(isWatched)) this.measure(tensor, recording);
  }

  get rating(): { score: number; isGood: boolean } {
    const shares = this.watched.map(({ tensor }) => this.activities.get(tensor) as Activity);
    return {
      score: shares.reduce((sum, { moving, finite }) => sum + Math.min(moving, LIVELY) + LIVELY * finite, 0),
      isGood: shares.every(({ moving, finite }) => moving >= SLUGGISH && finite === 1),
    };
  }

  /** Why these runs say nothing about the model, if so. */
  get whyUnexercised(): string | undefined {
    const outputs = this.watched.filter(({ role }) => role === 'output');
    const invalid = outputs.find(({ tensor }) => this.activities.get(tensor)?.finite === 0);
    if (invalid) return `the original's output ${quote(invalid.tensor.name)} is never a finite number`;
    const signs = this.watched.filter(({ isDiscrete }) => isDiscrete);
    if (!this.inputsVary || [...outputs, ...signs].some(({ tensor }) => this.moves(tensor))) return undefined;
    return `the original's ${signs.length > 0 ? 'signs and ' : ''}outputs never change`;
  }

  /** The layers after which nothing moves, although the inputs do. */
  get idleLayers(): string[] {
    const idle = this.inputsVary ? this.watched.filter(({ tensor }) => !this.moves(tensor)) : [];
    return [...new Set(idle.flatMap(({ layer }) => layer?.name ?? []))];
  }

  /** One input, however often it is given, cannot show that anything stands still. */
  private get inputsVary(): boolean {
    return this.inputs.some((input) => this.moves(input));
  }

  private moves(tensor: Tensor): boolean {
    return Boolean(this.activities.get(tensor)?.moving);
  }

  /** Of several batches of inputs, the best one counts. */
  private measure(tensor: Tensor, recording: Recording): void {
    const { moving, finite } = activityOf(
      recording.values(tensor),
      tensor.count > SAMPLING.above ? SAMPLING.stride : 1,
    );
    const before = this.activities.get(tensor) ?? { moving, finite };
    this.activities.set(tensor, { moving: Math.max(moving, before.moving), finite: Math.max(finite, before.finite) });
  }
}

/** The range of noise that exercises the original best. `survey` runs it on a few inputs from a range. */
export async function chooseRange(survey: (range: Range) => Promise<Coverage>): Promise<Range> {
  const [usual, ...others] = RANGES;
  let best = { range: usual, ...(await survey(usual)).rating };
  for (const range of others) {
    if (best.isGood) break;
    // A range that the model cannot take is merely a bad one.
    const rating = (await survey(range).catch(() => undefined))?.rating;
    if (rating && rating.score > best.score + SLUGGISH) best = { range, ...rating };
  }
  return best.range;
}
