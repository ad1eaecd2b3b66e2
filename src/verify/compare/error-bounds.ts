/**
 * How far a right conversion may be from the original at a checkpoint. A sum may be off by its rounding. What follows
 * it may be off by what that causes, which is found by running the original's own operators on nudged values.
 */
import type { Tensor } from '../../graph/tensor.js';
import { ACTIVATION_OPERATORS } from '../../weights/arithmetic.js';
import type { Checkpoint } from '../model/checkpoints.js';
import { type Dataflow, inputOf, isDynamicRange, layerOf } from '../model/dataflow.js';
import { APPROXIMATED, hasFewMantissaBits, movesValues } from '../model/operator-roles.js';
import { tailOf } from '../model/tails.js';
import { matrixOf, rowOf } from '../model/weight-matrix.js';
import type { Values } from '../run/litert.js';
import { holdsReals, isRecordable, portType, stepOf } from '../run/ports.js';
import type { Recording } from '../run/recording.js';
import { TailRunner } from '../run/tail-runner.js';

/** A share of a channel's range. Float sums differ by their order. */
export const TOLERANCE = 1e-4;
/** The error of a function that kernels approximate, where its result is 1 or less. */
export const APPROXIMATION_ERROR = 2 ** -19;
/** The error of any other float operator, as a share of its result: four units in the last place. */
const FLOAT_ERROR = 2 ** -21;
/** What the last few operators round, as a share of the channel's range. */
const LAST_BITS = 1e-6;
/** Int8 kernels round differently, and a fused layer rounds less often. */
export const STEPS = 2;
/** For a dynamic-range layer whose weights cannot be read. */
const DYNAMIC_RANGE_TOLERANCE = 0.03;
/** Sums of values with so few bits are exact in float32, in any order. */
const EXACT_BITS = { weight: 4, sum: 14 };
/** Tensors of a tail whose rounding is followed. */
const MAX_NUDGED = 24;

/** What a recording must hold besides the checkpoint itself. */
export function neededForBounds(flow: Dataflow, { root }: Checkpoint): Tensor[] {
  return [root, inputOf(flow, root)].filter(isRecordable);
}

/** How far a value may be from the one at `index` of a checkpoint, before anything is run to explain it. */
export type Margin = (value: number, index: number) => number;

export function marginOf({ tensor, root, isDiscrete }: Checkpoint, recording: Recording): Margin {
  if (portType(tensor) === 'INT32') return () => 0;
  const { channels } = recording.spread(tensor);
  // x + (s − x) is s only to the last bit of x.
  const blur = isDiscrete && recording.has(root) ? Math.min(0.01, 2 ** -22 * recording.spread(root).largest) : 0;
  const least = 1.01 * stepOf(tensor) + blur;
  return (value, index) => least + TOLERANCE * Math.abs(value) + LAST_BITS * channels[index % channels.length];
}

/** How far a float root may be off in each channel, and the channels in which nothing was rounded. */
interface RootError {
  amounts: Float64Array;
  isExact: boolean[];
}

/** The least and the most that each value of a checkpoint can be. */
export interface Bounds {
  low: Float32Array;
  high: Float32Array;
}

function widen({ low, high }: Bounds, own: Values, reached: Values, isDiscrete: boolean): void {
  for (let index = 0; index < own.length; index++) {
    const value = reached[index];
    // At the turn of a smooth function both nudges lead the same way.
    const mirrored = isDiscrete ? value : 2 * own[index] - value;
    if (Math.min(value, mirrored) < low[index]) low[index] = Math.min(value, mirrored);
    if (Math.max(value, mirrored) > high[index]) high[index] = Math.max(value, mirrored);
  }
}

export class ErrorBounds {
  private readonly rootErrors = new Map<Tensor, RootError>();
  private readonly tails: TailRunner;

  constructor(
    private readonly flow: Dataflow,
    private readonly recording: Recording,
  ) {
    this.tails = new TailRunner(flow);
  }

  /** Ever wider bounds on one input: from the rounding of the root, and then from that of each operator after it. */
  async *around(checkpoint: Checkpoint, sample: number): AsyncGenerator<Bounds> {
    const { tensor, root, isDiscrete, isExact } = checkpoint;
    const trace = this.recording.traces[sample];
    const own = trace.get(tensor) as Values;
    const rootValues = trace.get(root);
    if (!rootValues) return;
    const bounds = { low: Float32Array.from(own), high: Float32Array.from(own) };
    for (const direction of holdsReals(root) ? [-1, 1] : []) {
      const nudged = this.nudgeLikeRoot(root, rootValues, direction, isDiscrete && isExact);
      widen(bounds, own, await this.tails.run(new Map([[root, nudged]]), tensor), isDiscrete);
    }
    yield bounds;
    yield* this.withinTail(checkpoint, rootValues, own, bounds);
  }

  /** Widens `bounds` by the rounding of one operator of the tail after another. `own` follows from `rootValues`. */
  async *withinTail(checkpoint: Checkpoint, rootValues: Values, own: Values, bounds: Bounds): AsyncGenerator<Bounds> {
    const { tensor, root, isDiscrete } = checkpoint;
    const rounded = tailOf(this.flow, checkpoint).filter((each) => this.isRounded(checkpoint, each));
    for (const inner of rounded.slice(0, MAX_NUDGED)) {
      const given = new Map([[root, rootValues]]);
      const values = await this.tails.run(given, inner);
      for (const direction of [-1, 1]) {
        given.set(inner, this.nudgeInner(inner, root, values, direction));
        widen(bounds, own, await this.tails.run(given, tensor), isDiscrete);
      }
      yield bounds;
    }
  }

  /** How far each channel of a float root may be off. */
  errorOf(root: Tensor): RootError {
    const error = this.rootErrors.get(root) ?? this.findError(root);
    this.rootErrors.set(root, error);
    return error;
  }

  close(): void {
    this.tails.close();
  }

  private isRounded({ tensor, isDiscrete, isExact }: Checkpoint, inner: Tensor): boolean {
    const kind = inner.producer?.kind;
    if (!kind || !holdsReals(inner) || movesValues(kind) || this.flow.origins.get(inner)?.isDiscrete) return false;
    // The checkpoint's own step is in its margin.
    if (stepOf(inner) > 0) return inner !== tensor;
    return !isDiscrete || !(isExact || ACTIVATION_OPERATORS[kind]);
  }

  private nudgeInner(inner: Tensor, root: Tensor, values: Values, direction: number): Values {
    const { producer } = inner;
    const step = stepOf(inner);
    if (step > 0) return values.map((value) => value + direction * STEPS * step);
    // An XNOR kernel rounds after it clamps, so even a clamped sum may be off.
    if (producer?.input === root && ACTIVATION_OPERATORS[producer.kind])
      return this.nudgeLikeRoot(root, values, direction, false);
    const least = producer && APPROXIMATED.has(producer.kind) ? APPROXIMATION_ERROR : 0;
    return values.map((value) => value + direction * (least + FLOAT_ERROR * Math.abs(value)));
  }

  private nudgeLikeRoot(root: Tensor, values: Values, direction: number, sparesExact: boolean): Values {
    const step = stepOf(root);
    if (step > 0) return values.map((value) => value + direction * STEPS * step);
    const { amounts, isExact } = this.errorOf(root);
    const moves = amounts.map((amount, channel) => (sparesExact && isExact[channel] ? 0 : direction * amount));
    const nudged = new Float32Array(values.length);
    for (let start = 0; start < values.length; start += moves.length)
      for (let channel = 0; channel < moves.length; channel++)
        nudged[start + channel] = values[start + channel] + moves[channel];
    return nudged;
  }

  private findError(root: Tensor): RootError {
    const { flow, recording } = this;
    const { channels, typical } = recording.spread(root);
    const layer = layerOf(flow, root);
    const input = inputOf(flow, root);
    const roundsInput = layer !== undefined && isDynamicRange(layer);
    const weights = input && layer?.filter && matrixOf(layer.filter.tensor, layer.filter.axis, flow.evaluator);
    const isExactTerm = (value: number): boolean => hasFewMantissaBits(value, EXACT_BITS.sum);
    const hasExactTerms = input && weights && recording.values(input).every((values) => values.every(isExactTerm));
    const isExact = Array.from(channels, () => !roundsInput && (!layer || Boolean(hasExactTerms)));
    for (const values of isExact.includes(true) ? recording.values(root) : [])
      for (let index = 0; index < values.length; index++)
        if (!isExactTerm(values[index])) isExact[index % channels.length] = false;
    if (!input || !weights) {
      // A channel that is nearly all zero after a join was rounded at the scale of the others.
      const share = roundsInput ? DYNAMIC_RANGE_TOLERANCE : TOLERANCE;
      return { amounts: channels.map((range) => share * Math.max(range, typical)), isExact };
    }
    const { largest } = recording.spread(input);
    const amounts = channels.map((range, channel) => {
      const row = rowOf(weights, channel);
      let heaviest = 0;
      let sum = 0;
      let squares = 0;
      for (let index = 0; index < row.length; index++) {
        heaviest = Math.max(heaviest, Math.abs(row[index]));
        sum += row[index];
        squares += row[index] * row[index];
      }
      isExact[channel] &&= row.every((weight) => hasFewMantissaBits(weight, EXACT_BITS.weight));
      // Each input is off by up to half a step of 1/127, in both models: at random, all the same way, or, where
      // the inputs are signs, all towards 0.
      const fromInputs = roundsInput ? (largest * (2.5 * Math.sqrt(squares) + Math.abs(sum) / 2) + range) / 127 : 0;
      // Terms may cancel on every input, and are rounded all the same.
      return fromInputs + TOLERANCE * Math.max(range, heaviest * largest);
    });
    return { amounts, isExact };
  }
}
