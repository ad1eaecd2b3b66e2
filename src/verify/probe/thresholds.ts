/**
 * Noise seldom brings every channel of a trained layer to its threshold, so a wrong one may not show. Here each model's
 * own operators, from the layer's sum to its signs, are given the sums on either side of the original's threshold.
 */
import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { type Pairing, toOriginal } from '../compare/pairing.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import type { Values } from '../run/litert.js';
import type { Recording } from '../run/recording.js';
import { openSubmodel } from '../run/submodel.js';
import { gridsOf, type SumGrid, sumOf } from './sum-grids.js';

export interface Run {
  flow: Dataflow;
  recording: Recording;
}

/** The checkpoint's values, in the original's order and units, where each channel's sum is the same at every place. */
type Probe = (sums: number[]) => Promise<Values>;
type Differs = (a: number, b: number) => boolean;

function filled({ count }: Tensor, channels: number[]): Float32Array {
  const values = new Float32Array(count);
  for (let start = 0; start < count; start += channels.length) values.set(channels, start);
  return values;
}

function sumsAt(grids: SumGrid[], points: number[]): number[] {
  return grids.map(({ first, step }, channel) => first + points[channel] * step);
}

/**
 * For each channel whose sign changes along its ladder, one place of the checkpoint that shows it. Pooling and transposes
 * may lie between, so each probe asks for one bit of every place's channel.
 */
async function witnessesOf(probe: Probe, grids: SumGrid[], differs: Differs, lowest: Values): Promise<number[]> {
  const raise = (isRaised: (channel: number) => boolean): Promise<Values> => {
    const points = grids.map(({ last }, channel) => (isRaised(channel) ? last : 0));
    return probe(sumsAt(grids, points));
  };
  const channels = Int32Array.from(await raise(() => true), (value, at) => (differs(value, lowest[at]) ? 0 : -1));
  for (let bit = 1; bit < grids.length; bit *= 2) {
    const values = await raise((channel) => (channel & bit) > 0);
    for (let at = 0; at < values.length; at++) if (differs(values[at], lowest[at])) channels[at] |= bit;
  }
  const witnesses = grids.map(() => -1);
  for (let at = 0; at < channels.length; at++) if (channels[at] >= 0) witnesses[channels[at]] = at;
  return witnesses;
}

/** The rungs worth a look: each ladder's ends, and the two between which the original changes its sign. */
async function pointsToProbe(probe: Probe, grids: SumGrid[], differs: Differs): Promise<number[][]> {
  const ends = [grids.map(() => 0), grids.map(({ last }) => last)];
  const lowest = await probe(sumsAt(grids, ends[0]));
  const witnesses = await witnessesOf(probe, grids, differs, lowest);
  const [below, above] = ends.map((points) => [...points]);
  while (witnesses.some((at, channel) => at >= 0 && above[channel] - below[channel] > 1)) {
    const middles = below.map((rung, channel) => Math.floor((rung + above[channel]) / 2));
    const values = await probe(sumsAt(grids, middles));
    for (const [channel, at] of witnesses.entries())
      if (at >= 0) (differs(values[at], lowest[at]) ? above : below)[channel] = middles[channel];
  }
  return [...ends, below, above];
}

/** Whether some value differs, however either model rounds its sum. */
async function disagreeAt(probes: Probe[], grids: SumGrid[], points: number[], differs: Differs): Promise<boolean> {
  const sums = sumsAt(grids, points);
  const nudged = (probe: Probe, direction: number): Promise<Values> =>
    probe(sums.map((sum, channel) => sum + direction * grids[channel].rounding(sum)));
  const sides: Values[][] = [];
  for (const probe of probes) sides.push([await nudged(probe, -1), await nudged(probe, 1)]);
  const [theirs, ours] = sides;
  return theirs[0].some((_, at) => theirs.every((one) => ours.every((other) => differs(one[at], other[at]))));
}

/** False too where it cannot be told: unless both signs follow from a float layer alone, only the inputs test them. */
export async function hasWrongThreshold(
  original: Run,
  converted: Run,
  ours: Checkpoint,
  pairing: Pairing,
): Promise<boolean> {
  const theirs = pairing.original;
  const [theirSum, ourSum] = [sumOf(original.flow, theirs), sumOf(converted.flow, ours)];
  if (!theirSum || ourSum?.count !== theirSum.count || lastSize(ourSum.shape) !== lastSize(theirSum.shape))
    return false;
  const levels = original.recording.levels(theirs.tensor) ?? [];
  const grids =
    levels.length > 1 && gridsOf(original.flow, original.recording, theirSum, converted.recording.values(ourSum));
  if (!grids) return false;
  const differs: Differs = (a, b) => Math.abs(a - b) > (levels[1] - levels[0]) / 4;

  const open = ({ flow }: Run, sum: Tensor, { tensor }: Checkpoint): ReturnType<typeof openSubmodel> =>
    openSubmodel(flow, flow.subgraph, { fed: [sum], shown: [tensor] });
  const runners = [await open(original, theirSum, theirs)];
  try {
    runners.push(await open(converted, ourSum, ours));
    const run = async (side: number, sum: Tensor, { tensor }: Checkpoint, sums: number[]): Promise<Values> =>
      (await runners[side].run(new Map([[sum, filled(sum, sums)]]))).get(tensor) as Values;
    const probeTheirs: Probe = (sums) => run(0, theirSum, theirs, sums);
    const probeOurs: Probe = async (sums) => {
      const translated = sums.map((sum, channel) => grids[channel].translate(sum));
      return toOriginal(pairing, await run(1, ourSum, ours, translated));
    };
    for (const points of await pointsToProbe(probeTheirs, grids, differs))
      if (await disagreeAt([probeTheirs, probeOurs], grids, points, differs)) return true;
    return false;
  } finally {
    for (const runner of runners) runner.close();
  }
}
