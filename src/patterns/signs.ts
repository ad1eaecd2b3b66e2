/** Activations that take only two values. */

import { Activation } from '../format/tflite-tables.js';
import { BINARIZE, type ByKind, type Kind, UNPACK_SIGNS } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ACTIVATION_OPERATORS } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { channelStep } from './channel-step.js';
import { type Refusal, unlessRefused } from './refusal.js';
import { isMaxPool, isReshape, matchPad, matchTranspose } from './structure.js';

/** How many operators a search looks back through. */
const REACH = 64;

/** Operators whose outputs hold only values of the input at this position. */
const PICKS_FROM: ByKind<number> = {
  RESHAPE: 0,
  SQUEEZE: 0,
  EXPAND_DIMS: 0,
  TRANSPOSE: 0,
  SLICE: 0,
  STRIDED_SLICE: 0,
  SPACE_TO_DEPTH: 0,
  DEPTH_TO_SPACE: 0,
  RESIZE_NEAREST_NEIGHBOR: 0,
  MIRROR_PAD: 0,
  GATHER: 0,
  REVERSE_V2: 0,
  SPLIT: 1,
  SPLIT_V: 0,
};

/** For a MUL by +1 or −1 in each channel: the operand, and which channels it negates. */
export function matchFlip(
  operator: Operator | undefined,
  evaluator: Evaluator,
): { input: Tensor; flips: boolean[] } | undefined {
  const step = operator?.kind === 'MUL' ? channelStep(operator, evaluator) : undefined;
  if (!step || step.activation) return undefined;
  const channels = step.isPerChannel ? lastSize(step.input.shape) : 1;
  const factors = Array.from({ length: channels }, (_, channel) => step.apply(1, channel));
  return factors.every((factor) => Math.abs(factor) === 1)
    ? { input: step.input, flips: factors.map((factor) => factor < 0) }
    : undefined;
}

/** The inputs that must all be signs for the operator's outputs to be. */
export function signSources(operator: Operator, evaluator: Evaluator): readonly (Tensor | undefined)[] | undefined {
  const { kind, inputs } = operator;
  if (kind === BINARIZE || kind === UNPACK_SIGNS) return [];
  if (operator.option('fusedActivationFunction')) return undefined;
  if (kind === 'CONCATENATION') return inputs;
  const position = PICKS_FROM[kind];
  if (position !== undefined) return [inputs[position]];
  if (isMaxPool(operator) || Math.abs(matchPad(operator, evaluator)?.value ?? 0) === 1) return [inputs[0]];
  const flip = matchFlip(operator, evaluator);
  return flip && [flip.input];
}

/** Whether a tensor is FLOAT32 and holds only +1 and −1. `isBinarized` knows binarizations that are not lifted. */
export function isSigns(tensor: Tensor, evaluator: Evaluator, isBinarized?: (tensor: Tensor) => boolean): boolean {
  const pending: (Tensor | undefined)[] = [tensor];
  for (let visited = 0; pending.length > 0; visited++) {
    const next = pending.pop();
    if (next?.type !== 'FLOAT32') return false;
    if (!next.producer && evaluator.values(next, 2)?.every((value) => Math.abs(value) === 1)) continue;
    if (isBinarized?.(next)) continue;
    const sources = next.producer && signSources(next.producer, evaluator);
    if (!sources || visited + sources.length > REACH) return false;
    pending.push(...sources);
  }
  return true;
}

export interface TwoLevel {
  /** The real values that stand for +1 and for −1. */
  plus: number;
  minus: number;
  signs: Tensor;
  /** The reshapes, transpositions, poolings and pads on the way from `signs`. A pad comes with the sign that it adds. */
  moves: { operator: Operator; padding?: number }[];
}

/** Signs that were quantized, scaled or shifted since, such as ±127 in an int8 graph, or 0 and 1. */
export function readTwoLevel(tensor: Tensor, evaluator: Evaluator, depth = 0): TwoLevel | Refusal | undefined {
  if (isSigns(tensor, evaluator)) return { plus: 1, minus: -1, signs: tensor, moves: [] };
  const operator = tensor.producer;
  if (!operator?.hasOperands(1) || depth > 12) return undefined;
  const step = channelStep(operator, evaluator);
  const pad = matchPad(operator, evaluator);
  const pools = isMaxPool(operator);
  if (!(step || pad || pools || isReshape(operator) || matchTranspose(operator, evaluator))) return undefined;
  const inner = readTwoLevel(step?.input ?? operator.input, evaluator, depth + 1);
  if (typeof inner !== 'object') return inner;
  if (step?.isPerChannel) return 'each channel of its input has two values of its own';
  if (step) return { ...inner, plus: step.apply(inner.plus, 0), minus: step.apply(inner.minus, 0) };
  if (pad && pad.value !== inner.plus && pad.value !== inner.minus) return 'its input is padded with a third value';
  if (pools && operator.option('fusedActivationFunction')) return 'its input is pooled with an activation';
  if (pools && inner.plus < inner.minus) return 'its input is pooled where +1 stands for the lower value';
  return { ...inner, moves: [...inner.moves, { operator, padding: pad && (pad.value === inner.plus ? 1 : -1) }] };
}

export function matchTwoLevel(tensor: Tensor, evaluator: Evaluator): TwoLevel | undefined {
  return unlessRefused(readTwoLevel(tensor, evaluator));
}

/** Operators that are known to apply their fused activation. */
const ACTIVATING: ReadonlySet<Kind> = new Set([
  'CONV_2D',
  'DEPTHWISE_CONV_2D',
  'FULLY_CONNECTED',
  'ADD',
  'SUB',
  'MUL',
  'MAX_POOL_2D',
  'AVERAGE_POOL_2D',
]);

/** Whether a tensor comes from a ReLU, so that its SIGN is 0 or 1. */
export function isRectified({ producer }: Tensor, depth = 0): boolean {
  if (!producer?.hasOperands(1) || depth > 4) return false;
  const activation = ACTIVATING.has(producer.kind)
    ? producer.option('fusedActivationFunction')
    : ACTIVATION_OPERATORS[producer.kind];
  if (producer.kind === 'RELU_0_TO_1' || activation === Activation.relu || activation === Activation.relu6) return true;
  return (
    (isReshape(producer) || isMaxPool(producer) || producer.kind === 'DEQUANTIZE') &&
    isRectified(producer.input, depth + 1)
  );
}
