/** Chooses the sums on which two tails are compared. */
import { clamp } from '../../weights/arithmetic.js';
import type { Values } from '../run/litert.js';
import type { SumGrid } from './sum-grids.js';

/** Points on each side of what the inputs gave, each some times farther out than the last. */
const SWEEP = 8;

/** One sum for each channel. */
export type Sums = number[];

/** The original's checkpoint, where each channel's sum is the same at every place. */
type Tail = (sums: Sums) => Promise<Values>;

function sumsAt(grids: SumGrid[], points: number[]): Sums {
  return grids.map(({ first, step }, channel) => first + points[channel] * step);
}

/** From the sums that the inputs gave out to both ends of each grid. */
export function sweep(grids: SumGrid[]): Sums[] {
  const pointOf = ({ first, step, last, centre, range }: SumGrid, direction: number, share: number): number => {
    if (last === 0) return 0;
    const farthest = Math.abs((direction < 0 ? first : first + last * step) - centre);
    const distance = Math.min(range / 2, farthest) ** (1 - share) * farthest ** share;
    return clamp(Math.round((centre + direction * distance - first) / step), [0, last]);
  };
  const shares = Array.from({ length: SWEEP }, (_, index) => index / (SWEEP - 1));
  const towards = (direction: number): Sums[] =>
    shares.map((share) =>
      sumsAt(
        grids,
        grids.map((grid) => pointOf(grid, direction, share)),
      ),
    );
  return [...towards(-1).reverse(), ...towards(1)];
}

/** A sum within rounding of a threshold may fall either way. This is the nearest point in a direction that may not. */
function pastRounding({ first, step, last, rounding }: SumGrid, point: number, direction: number): number {
  return last === 0 ? 0 : clamp(point + direction * Math.ceil((3 * rounding(first + point * step)) / step), [0, last]);
}

/** Finds where the original's tail steps from one of its `levels` to the next. */
class ThresholdSearch {
  private readonly ends: number[][];
  private readonly gap: number;

  constructor(
    private readonly tail: Tail,
    private readonly grids: SumGrid[],
    levels: number[],
  ) {
    this.ends = [grids.map(() => 0), grids.map(({ last }) => last)];
    this.gap = (levels[1] - levels[0]) / 4;
  }

  /** Sums on both sides of where each channel leaves the value that it has at the lower (0) or upper (1) end. */
  async from(end: number): Promise<Sums[]> {
    const { grids } = this;
    const same = [...this.ends[end]];
    const changed = [...this.ends[1 - end]];
    const start = await this.tail(sumsAt(grids, same));
    const witnesses = await this.witnessesOf(same, changed, start);
    while (witnesses.some((at, channel) => at >= 0 && Math.abs(changed[channel] - same[channel]) > 1)) {
      const middles = same.map((point, channel) => Math.floor((point + changed[channel]) / 2));
      const values = await this.tail(sumsAt(grids, middles));
      for (const [channel, at] of witnesses.entries())
        if (at >= 0) (Math.abs(values[at] - start[at]) > this.gap ? changed : same)[channel] = middles[channel];
    }
    const away = (points: number[], others: number[]): number[] =>
      points.map((point, channel) => pastRounding(grids[channel], point, Math.sign(point - others[channel])));
    return [same, changed, away(same, changed), away(changed, same)].map((points) => sumsAt(grids, points));
  }

  /**
   * For each channel whose value differs between the ends, one place of the checkpoint that shows it. Pooling and
   * transposes may lie between, so each run asks for one bit of every place's channel.
   */
  private async witnessesOf(near: number[], far: number[], start: Values): Promise<number[]> {
    const { grids, gap } = this;
    const move = (isMoved: (channel: number) => boolean): Promise<Values> =>
      this.tail(
        sumsAt(
          grids,
          near.map((point, channel) => (isMoved(channel) ? far[channel] : point)),
        ),
      );
    const moved = await move(() => true);
    const channels = new Int32Array(start.length);
    for (let at = 0; at < start.length; at++) if (!(Math.abs(moved[at] - start[at]) > gap)) channels[at] = -1;
    for (let bit = 1; bit < grids.length; bit *= 2) {
      const values = await move((channel) => (channel & bit) > 0);
      for (let at = 0; at < start.length; at++) if (Math.abs(values[at] - start[at]) > gap) channels[at] |= bit;
    }
    const witnesses = grids.map(() => -1);
    for (let at = 0; at < start.length; at++)
      if (channels[at] >= 0 && channels[at] < grids.length) witnesses[channels[at]] = at;
    return witnesses;
  }
}

/** The sums on either side of each of the original's thresholds: one for two levels, and two for three. */
export async function aroundThresholds(tail: Tail, grids: SumGrid[], levels: number[]): Promise<Sums[]> {
  const search = new ThresholdSearch(tail, grids, levels);
  return [...(await search.from(0)), ...(levels.length > 2 ? await search.from(1) : [])];
}
