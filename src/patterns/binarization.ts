/** The ways in which converters spell "−1 for a negative value, else +1". */

import { sameElements } from '../bits/views.js';
import { BINARIZE, type ByKind } from '../graph/kinds.js';
import { type Operator, producedBy } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { type ChannelStep, channelStep, roundingOf } from './channel-step.js';
import { hasSameScale } from './structure.js';

/** Room for ADD, with QUANTIZE and DEQUANTIZE around it. */
const MAX_STEPS = 6;

/** `sign(sign(x) + c)`. A lone SIGN is no binarization: it maps 0 to 0. */
function matchSignChain(last: Operator, evaluator: Evaluator): Tensor | undefined {
  const steps: ChannelStep[] = [];
  // A quantized sum must clear 0 by more than kernels differ in their rounding.
  let margin = 1e-30;
  let tensor = last.input;
  while (steps.length < MAX_STEPS && !producedBy(tensor, 'SIGN')) {
    const step = channelStep(tensor.producer, evaluator);
    if (!step || step.isPerChannel) return undefined;
    steps.unshift(step);
    margin = Math.max(margin, 1.5 * (tensor.affine?.scale ?? 0));
    tensor = step.input;
  }
  const first = producedBy(tensor, 'SIGN');
  const [negative, zero, positive] = [-1, 0, 1].map((sign) =>
    steps.reduce((value, step) => step.apply(value, 0), sign),
  );
  return first?.input.type === 'FLOAT32' && negative < -margin && zero > margin && positive > margin
    ? first.input
    : undefined;
}

/** The real value of a tensor that holds only one, such as `ones_like`. */
function uniformValue(tensor: Tensor | undefined, evaluator: Evaluator, depth = 0): number | undefined {
  if (!tensor || !roundingOf(tensor) || depth > 2) return undefined;
  const filler = producedBy(tensor, 'FILL', 2)?.inputs[1] ?? producedBy(tensor, 'BROADCAST_TO')?.input;
  if (filler) return uniformValue(filler, evaluator, depth + 1);
  if (producedBy(tensor, 'ZEROS_LIKE')) return 0;
  const values = evaluator.reals(tensor, 1 << 22);
  if (values) return values.every((value) => value === values[0]) ? values[0] : undefined;
  const step = channelStep(tensor.producer, evaluator);
  const before = step && !step.isPerChannel ? uniformValue(step.input, evaluator, depth + 1) : undefined;
  return before === undefined ? undefined : step?.apply(before, 0);
}

/** For each comparison with 0: the side that x stands on, and what the result is for a negative x. */
const COMPARISONS: ByKind<{ side: number; ifNegative: boolean }> = {
  GREATER_EQUAL: { side: 0, ifNegative: false },
  LESS: { side: 0, ifNegative: true },
  LESS_EQUAL: { side: 1, ifNegative: false },
  GREATER: { side: 1, ifNegative: true },
};

export interface Binarization {
  /** FLOAT32, or BOOL where a condition other than `x >= 0` picks the sign. */
  source: Tensor;
  /** The condition picks −1 when true. */
  isInverted?: boolean;
}

function matchSelect(select: Operator, evaluator: Evaluator): Binarization | undefined {
  const { input: condition, output } = select;
  if (condition.type !== 'BOOL' || !sameElements(condition.dynamicShape, output.dynamicShape)) return undefined;
  // SELECT copies stored values, so they mean the same only under the output's quantization.
  const choices = select.inputs.slice(1).filter((choice) => choice && hasSameScale(choice, output));
  const [ifTrue, ifFalse] = choices.map((choice) => uniformValue(choice, evaluator));
  const [plus, minus] = [1, -1].map((sign) => roundingOf(output)?.(sign) || Number.NaN);
  const isInverted = ifTrue === minus && ifFalse === plus;
  if (!isInverted && !(ifTrue === plus && ifFalse === minus)) return undefined;
  const comparison = condition.producer;
  const form = comparison?.hasOperands(2) ? COMPARISONS[comparison.kind] : undefined;
  if (comparison && form && form.ifNegative === isInverted) {
    const source = comparison.inputs[form.side] as Tensor;
    const isAgainstZero = uniformValue(comparison.inputs[1 - form.side], evaluator) === 0;
    if (isAgainstZero && source.type === 'FLOAT32' && sameElements(source.shape, output.shape)) return { source };
  }
  return { source: condition, isInverted };
}

/** What `tensor` is the binarization of. It is FLOAT32, or INT8 from a SELECT in a quantized graph. */
export function matchBinarization(tensor: Tensor, evaluator: Evaluator): Binarization | undefined {
  const last = tensor.producer;
  if ((tensor.type !== 'FLOAT32' && tensor.type !== 'INT8') || !last?.hasOperands(1)) return undefined;
  if (last.kind === 'SELECT' || last.kind === 'SELECT_V2') return matchSelect(last, evaluator);
  if (tensor.type !== 'FLOAT32') return undefined;
  if (last.kind === BINARIZE) return { source: last.input };
  const source = last.kind === 'SIGN' ? matchSignChain(last, evaluator) : undefined;
  return source && sameElements(source.shape, tensor.shape) ? { source } : undefined;
}
