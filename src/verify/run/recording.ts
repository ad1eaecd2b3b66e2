/** What a model showed on all the inputs. */
import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Values } from './litert.js';
import type { Trace } from './ports.js';

/** Attention and logits are masked by adding −10,000 or less, which says nothing about the other values. */
const MASKED = -9000;
const MAX_LEVELS = 3;

export interface Spread {
  /** The largest magnitude at each place on the last axis. */
  channels: Float64Array;
  largest: number;
  /** The median of the channels that are not all zero. */
  typical: number;
}

function spreadOf(tensor: Tensor, runs: Values[]): Spread {
  const channels = new Float64Array(lastSize(tensor.shape));
  for (const values of runs) {
    for (let index = 0, channel = 0; index < values.length; index++) {
      const value = values[index];
      if (Math.abs(value) > channels[channel] && value > MASKED && value < Infinity)
        channels[channel] = Math.abs(value);
      if (++channel === channels.length) channel = 0;
    }
  }
  const live = channels.filter((size) => size > 0).sort();
  return { channels, largest: live.at(-1) ?? 0, typical: live[(live.length - 1) >> 1] ?? 0 };
}

/** The values that a tensor takes, in rising order, if they are at most three. Straight-through terms blur them. */
function levelsOf(runs: Values[]): number[] | undefined {
  const levels: number[] = [];
  for (const values of runs) {
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      let level = 0;
      while (level < levels.length && !(Math.abs(value - levels[level]) <= 1e-3 * Math.abs(value))) level++;
      if (level === levels.length && Number.isFinite(value) && levels.push(value) > MAX_LEVELS) return undefined;
    }
  }
  return levels.sort((a, b) => a - b);
}

export interface Activity {
  /** The share of the places at which two inputs gave different numbers. */
  moving: number;
  /** The share of the values that are finite. */
  finite: number;
}

function activityOf({ count }: Tensor, runs: Values[]): Activity {
  const first = new Float32Array(count).fill(Number.NaN);
  const hasMoved = new Uint8Array(count);
  let [moving, finite] = [0, 0];
  for (const values of runs) {
    for (let index = 0; index < count; index++) {
      const value = values[index];
      if (!Number.isFinite(value)) continue;
      finite++;
      if (hasMoved[index]) continue;
      if (Number.isNaN(first[index])) first[index] = value;
      // Straight-through terms leave a constant sign a few ulps from 1.
      else if (Math.abs(value - first[index]) > 1e-5 * Math.abs(value)) {
        hasMoved[index] = 1;
        moving++;
      }
    }
  }
  return { moving: moving / count, finite: finite / (count * runs.length) };
}

export class Recording {
  private readonly activities = new Map<Tensor, Activity>();
  private readonly spreads = new Map<Tensor, Spread>();
  private readonly levelLists = new Map<Tensor, number[] | undefined>();

  constructor(readonly traces: Trace[]) {}

  has(tensor: Tensor): boolean {
    return this.traces.every((trace) => trace.has(tensor));
  }

  values(tensor: Tensor): Values[] {
    return this.traces.map((trace) => trace.get(tensor) as Values);
  }

  spread(tensor: Tensor): Spread {
    const spread = this.spreads.get(tensor) ?? spreadOf(tensor, this.values(tensor));
    this.spreads.set(tensor, spread);
    return spread;
  }

  activity(tensor: Tensor): Activity {
    const activity = this.activities.get(tensor) ?? activityOf(tensor, this.values(tensor));
    this.activities.set(tensor, activity);
    return activity;
  }

  levels(tensor: Tensor): number[] | undefined {
    if (!this.levelLists.has(tensor)) this.levelLists.set(tensor, levelsOf(this.values(tensor)));
    return this.levelLists.get(tensor);
  }
}
