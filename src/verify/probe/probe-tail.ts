/**
 * Inputs seldom bring every channel to its threshold, or to the limit of its activation, so a wrong one may not show.
 * Where two tails are not the same operators, each is run by itself on sums that the inputs did not reach.
 */
import { INTEGER_RANGES } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { ACTIVATION_RANGES, clamp } from '../../weights/arithmetic.js';
import { type Bounds, marginOf, STEPS, TOLERANCE } from '../compare/error-bounds.js';
import { type Pairing, toConverted, toOriginal } from '../compare/pairing.js';
import type { Side } from '../compare/value-comparison.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Layouts } from '../model/layouts.js';
import { haveSameTail, isLinear, tailOf } from '../model/tails.js';
import type { Values } from '../run/litert.js';
import { holdsReals, stepOf } from '../run/ports.js';
import { areIdentical } from '../run/recording.js';
import { TailRunner } from '../run/tail-runner.js';
import { type Alignment, alignRoots, haveSameRoot } from './align-roots.js';
import { aroundThresholds, type Sums, sweep } from './probe-points.js';

/** One run takes several sets of sums side by side, if each gets this many places: enough for a pooling window. */
const BAND_PLACES = 256;

/** `unprobed`: no difference was found, but some channels were not probed, or not finely. */
export type ProbeResult = 'agrees' | 'differs' | 'unprobed';

/** What a tensor holds for a sum: a quantized one applies its operator's activation, rounds and saturates. */
function storing(tensor: Tensor): (sum: number) => number {
  const { type, affine, producer } = tensor;
  const integers = INTEGER_RANGES[type];
  if (!affine || !integers) return (sum) => sum;
  const { scale, zeroPoint } = affine;
  const limits = ACTIVATION_RANGES[producer?.option('fusedActivationFunction') ?? 0] ?? [-Infinity, Infinity];
  return (sum) => (clamp(Math.round(clamp(sum, limits) / scale) + zeroPoint, integers) - zeroPoint) * scale;
}

/** Values for `tensor`, in equal bands of its places. Within a band, each channel has one sum. */
function filled(tensor: Tensor, bands: Sums[]): Float32Array {
  const values = new Float32Array(tensor.count);
  const channels = bands[0].length;
  const store = storing(tensor);
  const startOf = (band: number): number => channels * Math.floor((band * values.length) / channels / bands.length);
  for (const [band, sums] of bands.entries()) {
    const part = values.subarray(startOf(band), startOf(band + 1));
    part.set(sums.map(store));
    for (let done = channels; done < part.length; done *= 2) part.copyWithin(done, 0, done);
  }
  return values;
}

function boundsOf([first, second]: Values[]): Bounds {
  const bounds = { low: new Float32Array(first.length), high: new Float32Array(first.length) };
  for (let at = 0; at < first.length; at++) {
    bounds.low[at] = Math.min(first[at], second[at]);
    bounds.high[at] = Math.max(first[at], second[at]);
  }
  return bounds;
}

class TailProbe {
  private readonly levels: number[] | undefined;

  constructor(
    private readonly original: Side,
    private readonly converted: Checkpoint,
    private readonly pairing: Pairing,
    private readonly alignment: Alignment,
    private readonly runners: TailRunner[],
  ) {
    const { tensor, isDiscrete } = pairing.original;
    this.levels = isDiscrete ? original.recording.levels(tensor) : undefined;
  }

  async run(): Promise<ProbeResult> {
    const { grids } = this.alignment;
    const { root } = this.pairing.original;
    const points = sweep(grids);
    if (this.levels)
      points.push(...(await aroundThresholds((sums) => this.runOriginal(filled(root, [sums])), grids, this.levels)));
    const bands = Math.max(1, Math.floor(root.count / grids.length / BAND_PLACES));
    let result: ProbeResult = grids.every(({ isComplete }) => isComplete) ? 'agrees' : 'unprobed';
    for (let start = 0; start < points.length && result !== 'differs'; start += bands) {
      const found = await this.compareAt(points.slice(start, start + bands));
      if (found !== 'agrees') result = found;
    }
    return result;
  }

  private runOriginal(values: Values): Promise<Values> {
    const { root, tensor } = this.pairing.original;
    return this.runners[0].run(new Map([[root, values]]), tensor);
  }

  private async runConverted(bands: Sums[]): Promise<Values> {
    const { entry, mapping, grids } = this.alignment;
    const translated = bands.map((sums) => sums.map((sum, channel) => grids[channel].translate(sum)));
    const given = new Map([[entry, toConverted(mapping, filled(entry, translated), entry)]]);
    return toOriginal(this.pairing, await this.runners[1].run(given, this.converted.tensor));
  }

  /** Each model gets the sums a little lower and a little higher, since either may round them either way. */
  private async compareAt(bands: Sums[]): Promise<ProbeResult> {
    const checkpoint = this.pairing.original;
    const { grids } = this.alignment;
    // A threshold sits between two exact sums. Other values may be rounded to integers in one model and not the other.
    const steps = this.levels ? 0 : STEPS * stepOf(checkpoint.root);
    const nudged = [-1, 1].map((direction) =>
      bands.map((sums) => sums.map((sum, channel) => sum + direction * (steps + grids[channel].rounding(sum)))),
    );
    const roots = nudged.map((sums) => filled(checkpoint.root, sums));
    const expected = [await this.runOriginal(roots[0]), await this.runOriginal(roots[1])];
    const actual = [await this.runConverted(nudged[0]), await this.runConverted(nudged[1])];
    if (expected.every((values, side) => areIdentical(values, actual[side]))) return 'agrees';
    const bounds = boundsOf(expected);
    const isApart = this.apartness(expected, bounds, boundsOf(actual));
    let open: number[] = [];
    for (let at = 0; at < checkpoint.tensor.count; at++) if (isApart(at)) open.push(at);
    if (open.length === 0) return 'agrees';
    for (const side of [0, 1]) {
      for await (const _ of this.original.errorBounds.withinTail(checkpoint, roots[side], expected[side], bounds)) {
        open = open.filter(isApart);
        // The rounding of a tail in int8 may hide a threshold that is one sum off.
        if (open.length === 0) return this.levels ? 'unprobed' : 'agrees';
      }
    }
    return 'differs';
  }

  /** Tells whether what the two models may give at a place lies farther apart than rounding explains. */
  private apartness(expected: Values[], original: Bounds, converted: Bounds): (at: number) => boolean {
    const { levels } = this;
    const { recording } = this.original;
    const margin = marginOf(this.pairing.original, recording);
    const { channels } = recording.spread(this.pairing.original.tensor);
    return (at) => {
      const gap = Math.max(original.low[at] - converted.high[at], converted.low[at] - original.high[at]);
      const value = expected[0][at];
      if (!(gap > 0) || !Number.isFinite(value)) return false;
      if (!levels) return gap > margin(value, at) + TOLERANCE * channels[at % channels.length];
      // The original's own arithmetic may break down on sums that it was never meant for.
      const near = (levels[1] - levels[0]) / 4;
      return gap > near && levels.some((level) => Math.abs(value - level) <= near);
    };
  }
}

/** Whether the values that were compared leave nothing open. */
function needsNoProbe(sides: Side[], checkpoints: Checkpoint[]): boolean {
  const flows = sides.map(({ flow }) => flow);
  const isStraight = (checkpoint: Checkpoint, side: number): boolean =>
    stepOf(checkpoint.root) === 0 && tailOf(flows[side], checkpoint).every((tensor) => isLinear(flows[side], tensor));
  if (checkpoints.every(isStraight)) return true;
  // Constants, truth values and indices are no sums.
  if (checkpoints.every(({ root }, side) => !holdsReals(root) || !flows[side].origins.has(root))) return true;
  const [{ tensor, isDiscrete }] = checkpoints;
  // What never changes has a note of its own.
  if (isDiscrete && (sides[0].recording.levels(tensor)?.length ?? 2) < 2) return true;
  return (
    checkpoints.every(({ root }) => holdsReals(root)) &&
    haveSameTail(flows, checkpoints) &&
    haveSameRoot(sides, checkpoints)
  );
}

/** For a checkpoint of the converted model whose values agreed with those of its partner. */
export async function probeTail(
  sides: Side[],
  checkpoint: Checkpoint,
  pairing: Pairing,
  layouts: Layouts,
): Promise<ProbeResult> {
  const checkpoints = [pairing.original, checkpoint];
  if (needsNoProbe(sides, checkpoints)) return 'agrees';
  if (!checkpoints.every(({ root }) => holdsReals(root))) return 'unprobed';
  const runners = sides.map(({ flow }) => new TailRunner(flow));
  try {
    const alignment = await alignRoots(sides, checkpoints, layouts, runners[1]);
    return alignment ? await new TailProbe(sides[0], checkpoint, pairing, alignment, runners).run() : 'unprobed';
  } finally {
    for (const runner of runners) runner.close();
  }
}
