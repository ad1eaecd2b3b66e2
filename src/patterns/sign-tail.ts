/** Recognises the way from a layer to the LceQuantize that alone depends on it, as a pooling and thresholds. */
import { LCE_QUANTIZE } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ACTIVATION_RANGES, clamp } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { type ChannelStep, channelStep, roundingOf } from './channel-step.js';
import { floatAt, LARGEST_ORDINAL } from './floats.js';
import { exactInt8Step } from './int8-arithmetic.js';
import type { Refusal } from './refusal.js';
import { isMaxPool } from './structure.js';

const MAX_STEPS = 32;

type Apply = ChannelStep['apply'];

/** A channel's sign is −1 where its pooled value is below its threshold, or with a flip, where it is not. */
export interface SignTail {
  pool?: Operator;
  quantize: Operator;
  /** Floats, or for an int8 layer its steps. The least value of the type marks a channel whose sign never changes. */
  thresholds: number[];
  flips: number[];
}

/** The operators after `values` that each have the one before as their only use, if an LceQuantize ends them. */
function pathToSigns(values: Tensor, evaluator: Evaluator): Operator[] | undefined {
  const path: Operator[] = [];
  for (let tensor = values; path.length < MAX_STEPS; tensor = path[path.length - 1].output) {
    const next = tensor.soleConsumer;
    if (!next?.hasOperands(1)) return undefined;
    path.push(next);
    if (next.kind === LCE_QUANTIZE) return path;
    if (!isMaxPool(next) && channelStep(next, evaluator)?.input !== tensor) return undefined;
  }
  return undefined;
}

function replayPool({ input, output, fields }: Operator, activation: number): Apply | Refusal {
  const round = roundingOf(output);
  const range = ACTIVATION_RANGES[activation];
  const keepsSteps =
    input.affine?.scale === output.affine?.scale && input.affine?.zeroPoint === output.affine?.zeroPoint;
  if (!round || !range || !fields.builtinOptions || !keepsSteps) return 'its pooling does more than pick values';
  return (value) => round(clamp(value, range));
}

function replayStep(operator: Operator, step: ChannelStep, evaluator: Evaluator): Apply | Refusal {
  const isExact = operator.output.type === 'FLOAT32' || step.input.type === 'FLOAT32';
  const apply = isExact ? step.apply : exactInt8Step(operator, step, evaluator);
  return apply ?? `${operator.name} rounds its integers in a way of its own`;
}

/** Searches each threshold by running the steps themselves, so that a value right on it falls on the same side. */
function findThresholds(values: Tensor, steps: Apply[]): Pick<SignTail, 'thresholds' | 'flips'> | Refusal {
  const affine = values.type === 'INT8' ? values.affine : undefined;
  const least = affine ? -128 : -LARGEST_ORDINAL;
  const greatest = affine ? 127 : LARGEST_ORDINAL;
  const found = { thresholds: [] as number[], flips: [] as number[] };
  for (let channel = 0; channel < lastSize(values.shape); channel++) {
    const resultAt = (ordinal: number): number =>
      steps.reduce(
        (value, apply) => (Number.isNaN(value) ? value : apply(value, channel)),
        affine ? (ordinal - affine.zeroPoint) * affine.scale : floatAt(ordinal),
      );
    const [first, last] = [least, greatest].map(resultAt);
    if (Number.isNaN(first) || Number.isNaN(last)) return 'its steps give no number for the largest values';
    const isConstant = first < 0 === last < 0;
    let high = isConstant ? least : greatest;
    for (let low = least; high - low > 1; ) {
      const middle = Math.floor((low + high) / 2);
      if (resultAt(middle) < 0 === first < 0) low = middle;
      else high = middle;
    }
    found.thresholds.push(affine ? high : floatAt(high));
    found.flips.push(Number(last < 0));
  }
  return found;
}

export function matchSignTail(values: Tensor, evaluator: Evaluator): SignTail | Refusal | undefined {
  const path = pathToSigns(values, evaluator);
  const quantize = path?.pop();
  if (!path || !quantize) return undefined;
  const channels = Array.from({ length: lastSize(values.shape) }, (_, channel) => channel);
  const pools = path.filter(isMaxPool);
  if (pools.length > 1) return 'it is pooled twice';
  const steps: Apply[] = [];
  for (const [position, operator] of path.entries()) {
    const step = channelStep(operator, evaluator);
    if (step && position < path.indexOf(pools[0]) && channels.some(step.descends))
      return 'a negative scale comes before its pooling';
    const apply = step
      ? replayStep(operator, step, evaluator)
      : replayPool(operator, operator.option('fusedActivationFunction'));
    if (typeof apply === 'string') return apply;
    steps.push(apply);
  }
  evaluator.chargeSteps(34 * channels.length * (steps.length + 1));
  const found = findThresholds(values, steps);
  return typeof found === 'string' ? found : { pool: pools[0], quantize, ...found };
}
