/** The values that some tensors of a model took on each input. */
import { bytesOf } from '../../bits/views.js';
import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Values } from './litert.js';
import type { Trace } from './ports.js';

/** Attention masks add a very negative number. Values of this or less are left out of a channel's range. */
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

export function areIdentical(a: Values, b: Values): boolean {
  return a.constructor === b.constructor && Buffer.compare(bytesOf(a), bytesOf(b)) === 0;
}

/** The least and the greatest value. */
export function rangeOf(runs: Values[]): [number, number] {
  let least = Infinity;
  let most = -Infinity;
  for (const values of runs) {
    for (let at = 0; at < values.length; at++) {
      least = Math.min(least, values[at]);
      most = Math.max(most, values[at]);
    }
  }
  return [least, most];
}

export class Recording {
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

  levels(tensor: Tensor): number[] | undefined {
    if (!this.levelLists.has(tensor)) this.levelLists.set(tensor, levelsOf(this.values(tensor)));
    return this.levelLists.get(tensor);
  }
}
