/** Operators that move or pick values without changing them. */

import { Padding } from '../format/tflite-tables.js';
import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { isPermutation, lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import type { Refusal } from './refusal.js';

export const RESHAPES: ReadonlySet<Kind> = new Set(['RESHAPE', 'SQUEEZE', 'EXPAND_DIMS']);

export function hasSameScale(a: Tensor, b: Tensor): boolean {
  return a.type === b.type && a.affine?.scale === b.affine?.scale && a.affine?.zeroPoint === b.affine?.zeroPoint;
}

function keepsScale({ input, output }: Operator): boolean {
  return hasSameScale(input, output);
}

/** Whether a RESHAPE to a constant shape can give this tensor: its channels are fixed, and all but one other size. */
export function hasExpressibleShape(tensor: Tensor): boolean {
  const sizes = tensor.dynamicShape;
  return sizes.length > 0 && tensor.count > 0 && lastSize(sizes) > 0 && sizes.filter((size) => size < 0).length <= 1;
}

/** A reshape that a rewrite can repeat on another tensor. */
export function isReshape(operator: Operator | undefined): boolean {
  if (!operator || !RESHAPES.has(operator.kind) || !operator.hasOperands(1)) return false;
  return operator.input.count === operator.output.count && hasExpressibleShape(operator.output) && keepsScale(operator);
}

export function isMaxPool(operator: Operator | undefined): boolean {
  if (operator?.kind !== 'MAX_POOL_2D' || !operator.hasOperands(1) || !keepsScale(operator)) return false;
  const { input, output } = operator;
  const hasWindow = (['filterHeight', 'filterWidth', 'strideH', 'strideW'] as const).every(
    (name) => operator.option(name) > 0,
  );
  const padding = operator.option('padding');
  return (
    hasWindow &&
    (padding === Padding.same || padding === Padding.valid) &&
    input.shape.length === 4 &&
    output.shape.length === 4 &&
    input.shape[3] === output.shape[3]
  );
}

/** The order in which a TRANSPOSE takes its input's axes. */
export function matchTranspose(operator: Operator | undefined, evaluator: Evaluator): number[] | undefined {
  if (operator?.kind !== 'TRANSPOSE' || !operator.hasOperands(2) || !keepsScale(operator)) return undefined;
  const { input, inputs, output } = operator;
  const axes = evaluator.values(inputs[1], input.shape.length);
  if (!isPermutation(axes, input.shape.length) || output.shape.length !== axes.length) return undefined;
  const permutation = Array.from(axes);
  return permutation.every((axis, index) => output.shape[index] === input.shape[axis] || !output.isStatic)
    ? permutation
    : undefined;
}

/** A REVERSE_V2 of the rows or the columns of an image. */
export function isMirror(operator: Operator | undefined, evaluator: Evaluator): boolean {
  if (operator?.kind !== 'REVERSE_V2' || !operator.hasOperands(2) || operator.input.shape.length !== 4) return false;
  return (
    keepsScale(operator) && Boolean(evaluator.values(operator.inputs[1], 2)?.every((axis) => axis === 1 || axis === 2))
  );
}

export interface Pad {
  /** Before and after, for each axis in turn. */
  amounts: number[];
  /** The real value that is added. */
  value: number;
}

/** A PAD or PADV2 by constant amounts that leaves the channels alone. */
export function matchPad(operator: Operator | undefined, evaluator: Evaluator): Pad | undefined {
  if ((operator?.kind !== 'PAD' && operator?.kind !== 'PADV2') || !operator.hasOperands(2) || !keepsScale(operator))
    return undefined;
  const { input, output, inputs } = operator;
  const amounts = [...(evaluator.values(inputs[1], 2 * input.shape.length) ?? [])];
  const value = inputs[2] ? evaluator[input.isQuantized ? 'reals' : 'values'](inputs[2], 1)?.[0] : 0;
  const fits = (size: number, axis: number): boolean =>
    output.dynamicShape[axis] < 0 || output.shape[axis] === size + amounts[2 * axis] + amounts[2 * axis + 1];
  const isValid =
    amounts.length === 2 * output.shape.length && amounts.every((amount) => amount >= 0) && input.shape.every(fits);
  return isValid && value !== undefined && amounts.slice(-2).every((amount) => amount === 0)
    ? { amounts, value }
    : undefined;
}

/** PyTorch pads a max pooling with −∞, and with less of it than the window, so that it is never picked. */
export function whyPaddingShows({ output }: Operator, { value, amounts }: Pad): Refusal | undefined {
  const pool = output.soleConsumer;
  if (!pool || !isMaxPool(pool) || pool.option('padding') !== Padding.valid)
    return 'the pad is not for a VALID pooling';
  if (!(value < -3e38)) return 'the pooling is padded with another value than −∞';
  const window = [1, pool.option('filterHeight'), pool.option('filterWidth'), 1];
  if (amounts.some((amount, index) => amount >= window[index >> 1])) return "the padding fills the pooling's window";
  return undefined;
}
