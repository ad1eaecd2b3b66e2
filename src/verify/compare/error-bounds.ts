/**
 * How far a right conversion may be from the original at a checkpoint. A sum may be off by its rounding; whatever
 * follows may be off by what that causes, which is found by running the original's own operators on nudged sums.
 */
import { Activation } from '../../format/tflite-tables.js';
import { Emitter } from '../../graph/emitter.js';
import type { Kind } from '../../graph/kinds.js';
import type { Subgraph } from '../../graph/subgraph.js';
import { hasKnownSize, shapedLike, type Tensor } from '../../graph/tensor.js';
import { isLayer } from '../../patterns/layers.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow, Layer } from '../model/dataflow.js';
import { hasFewMantissaBits } from '../model/operator-roles.js';
import { matrixOf, rowOf } from '../model/weight-matrix.js';
import type { Values } from '../run/litert.js';
import { fitsPort, portType } from '../run/ports.js';
import type { Recording } from '../run/recording.js';
import { openSubmodel, type Runner } from '../run/submodel.js';

/** A share of a channel's range. Float sums differ by their order. */
export const TOLERANCE = 1e-4;
/** Int8 kernels round differently, and a fused layer rounds less often. */
const STEPS = 2;
/** For a dynamic-range layer whose weights cannot be read. */
const HYBRID_TOLERANCE = 0.03;
/** Sums of values with so few bits are exact in float32, in any order. */
const EXACT_BITS = { weight: 4, sum: 14 };
/** Quantized tensors between a root and its checkpoint that are nudged as well. */
const MAX_INNER_SITES = 4;

const ACTIVATIONS: Partial<Record<number, Kind>> = {
  [Activation.relu]: 'RELU',
  [Activation.reluN1To1]: 'RELU_N1_TO_1',
  [Activation.relu6]: 'RELU6',
};

/** Makes each float sum's activation an operator of its own: a clamped sum no longer shows how near to 0 it was. */
export function unfuseActivations(subgraph: Subgraph): void {
  const emit = new Emitter(subgraph);
  for (const operator of subgraph.operators) {
    const kind = ACTIVATIONS[operator.option('fusedActivationFunction')];
    const { output, fields } = operator;
    const isSum = isLayer(operator) || operator.kind === 'ADD' || operator.kind === 'SUB';
    if (!kind || !isSum || !operator.hasOperands(2) || output.type !== 'FLOAT32') continue;
    const sum = emit.tensor('sum', shapedLike(output, 'FLOAT32'));
    fields.builtinOptions = { ...fields.builtinOptions, fusedActivationFunction: Activation.none };
    subgraph.setOutput(operator, sum);
    emit.before(operator.next).operator(kind, [sum], [output]);
  }
}

/** A "dynamic-range" layer, which rounds its float input to 8 bits on each run. */
export function isDynamicRange({ operator }: Layer): boolean {
  return isLayer(operator) && operator.output.type === 'FLOAT32' && /INT/.test(operator.inputs[1]?.type ?? '');
}

function isNudgeable(tensor: Tensor): boolean {
  return fitsPort(tensor) && portType(tensor) === 'FLOAT32' && hasKnownSize(tensor) && tensor.count > 0;
}

/** The float sum that `tensor` is a ReLU form of. */
function clampedSum({ type, producer }: Tensor): Tensor | undefined {
  return type === 'FLOAT32' && Object.values(ACTIVATIONS).includes(producer?.kind) ? producer?.inputs[0] : undefined;
}

/** Where rounding enters on the way to a checkpoint. An XNOR kernel rounds after its clamp, so even a clamped sum may be off. */
function sitesOf({ origins }: Dataflow, { root, tensor, isDiscrete }: Checkpoint): Tensor[] {
  const inner: Tensor[] = [];
  for (let step: Tensor | undefined = tensor; step && step !== root; ) {
    const isRounded = step.affine && step.type !== 'FLOAT32' && !origins.get(step)?.isDiscrete;
    if (isRounded && step !== tensor && inner.length < MAX_INNER_SITES) inner.push(step);
    if (!isDiscrete && clampedSum(step) === root) inner.push(step);
    const operands: Set<Tensor | undefined> = new Set(step.producer?.inputs.filter((at) => at && origins.has(at)));
    [step] = operands;
    // A tensor on one of several branches does not settle the checkpoint alone.
    if (operands.size > 1) step = undefined;
  }
  return [root, ...inner].filter(isNudgeable);
}

export function layerOf({ origins }: Dataflow, site: Tensor): Layer | undefined {
  const layer = origins.get(site)?.layer;
  return layer && layer.operator === site.producer && isLayer(layer.operator) ? layer : undefined;
}

/** What a recording must hold besides the checkpoints themselves. */
export function neededForBounds(flow: Dataflow, checkpoints: Checkpoint[]): Tensor[] {
  const sites = checkpoints.flatMap((checkpoint) => sitesOf(flow, checkpoint));
  const inputs = sites.flatMap((site) => (site.type === 'FLOAT32' && inputOf(flow, site)) || []);
  return [...sites, ...inputs];
}

/** The input of the layer that gives `site`, if that layer has a channel of weights for each of the site's. */
export function inputOf(flow: Dataflow, site: Tensor): Tensor | undefined {
  const { operator, filter } = layerOf(flow, site) ?? {};
  const input = operator?.inputs[operator.kind === 'TRANSPOSE_CONV' ? 2 : 0];
  const fits = filter && filter.tensor !== input && filter.tensor.shape[filter.axis] === site.shape.at(-1);
  return fits && input && isNudgeable(input) ? input : undefined;
}

/** How far a float site may be off in each channel, and the channels in which nothing was rounded. */
interface Slack {
  amounts: Float64Array;
  isExact: boolean[];
}

export interface Bounds {
  low: Float32Array;
  high: Float32Array;
}

export class ErrorBounds {
  private readonly slacks = new Map<Tensor, Slack>();
  private readonly runners = new Map<Tensor, Runner>();
  private current: Checkpoint | undefined;

  constructor(
    private readonly flow: Dataflow,
    private readonly recording: Recording,
  ) {}

  /** The least and the most that the checkpoint can be on one input. Ask for one checkpoint after another. */
  async bounds(checkpoint: Checkpoint, sample: number): Promise<Bounds> {
    const { tensor, isDiscrete } = checkpoint;
    const trace = this.recording.traces[sample];
    const own = trace.get(tensor) as Values;
    const [low, high] = [Float32Array.from(own), Float32Array.from(own)];
    for (const site of sitesOf(this.flow, checkpoint)) {
      for (const direction of [-1, 1]) {
        const nudged = this.nudge(site, trace.get(site) as Values, direction, isDiscrete && checkpoint.isExact);
        const reached = site === tensor ? nudged : await this.follow(checkpoint, site, nudged);
        for (let index = 0; index < own.length; index++) {
          // At the turn of a smooth function both nudges lead the same way.
          const other = isDiscrete ? own[index] : 2 * own[index] - reached[index];
          low[index] = Math.min(low[index], reached[index], other);
          high[index] = Math.max(high[index], reached[index], other);
        }
      }
    }
    return { low, high };
  }

  close(): void {
    for (const runner of this.runners.values()) runner.close();
    this.runners.clear();
  }

  private async follow(checkpoint: Checkpoint, site: Tensor, values: Values): Promise<Values> {
    const { flow } = this;
    const { tensor } = checkpoint;
    if (this.current !== checkpoint) this.close();
    this.current = checkpoint;
    const runner =
      this.runners.get(site) ?? (await openSubmodel(flow, flow.subgraph, { fed: [site], shown: [tensor] }));
    this.runners.set(site, runner);
    return (await runner.run(new Map([[site, values]]))).get(tensor) as Values;
  }

  private nudge(site: Tensor, values: Values, direction: number, sparesExact: boolean): Values {
    const step = site.type === 'FLOAT32' ? undefined : site.affine?.scale;
    if (step) return values.map((value) => value + direction * STEPS * step);
    const slack = this.slacks.get(site) ?? this.slackAt(clampedSum(site) ?? site);
    this.slacks.set(site, slack);
    const nudged = new Float32Array(values.length);
    for (let index = 0; index < values.length; index++) {
      const channel = index % slack.amounts.length;
      nudged[index] = values[index] + (sparesExact && slack.isExact[channel] ? 0 : direction * slack.amounts[channel]);
    }
    return nudged;
  }

  private slackAt(site: Tensor): Slack {
    const { flow, recording } = this;
    const { channels, typical } = recording.spread(site);
    const [layer, input] = [layerOf(flow, site), inputOf(flow, site)];
    const isHybrid = layer !== undefined && isDynamicRange(layer);
    const weights = input && layer?.filter && matrixOf(layer.filter.tensor, layer.filter.axis, flow.evaluator);
    const hasShortTerms =
      input &&
      weights &&
      recording.values(input).every((values) => values.every((value) => hasFewMantissaBits(value, EXACT_BITS.sum)));
    const isExact = Array.from(channels, () => !isHybrid && (!layer || Boolean(hasShortTerms)));
    for (const values of recording.values(site))
      for (let index = 0; index < values.length; index++)
        isExact[index % channels.length] &&= hasFewMantissaBits(values[index], EXACT_BITS.sum);
    if (!input || !weights) {
      // A channel that is nearly all zero after a join was rounded at the scale of the others.
      const share = isHybrid ? HYBRID_TOLERANCE : TOLERANCE;
      return { amounts: channels.map((range) => share * Math.max(range, typical)), isExact };
    }
    const { largest } = recording.spread(input);
    const amounts = channels.map((range, channel) => {
      const row = rowOf(weights, channel);
      let [heaviest, sum, squares] = [0, 0, 0];
      for (let index = 0; index < row.length; index++) {
        heaviest = Math.max(heaviest, Math.abs(row[index]));
        sum += row[index];
        squares += row[index] * row[index];
      }
      isExact[channel] &&= row.every((weight) => hasFewMantissaBits(weight, EXACT_BITS.weight));
      // Each input is off by up to half a step of 1/127, in both models: at random, all the same way, or, where
      // the inputs are signs, all towards 0.
      const fromInputs = isHybrid ? (largest * (2.5 * Math.sqrt(squares) + Math.abs(sum) / 2) + range) / 127 : 0;
      // Terms may cancel on every input, and are rounded all the same.
      return fromInputs + TOLERANCE * Math.max(range, heaviest * largest);
    });
    return { amounts, isExact };
  }
}
