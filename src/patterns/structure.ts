/** Operators that move or pick values without changing them. */

import { Padding } from '../format/tflite-tables.js';
import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';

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

/** Without a fused activation, a max pooling only picks values, and so commutes with a binarization. */
export function isPlainMaxPool(operator: Operator): boolean {
  return isMaxPool(operator) && !operator.option('fusedActivationFunction');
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
  const value = inputs[2] ? evaluator.reals(inputs[2], 1)?.[0] : 0;
  const fits = (size: number, axis: number): boolean =>
    output.dynamicShape[axis] < 0 || output.shape[axis] === size + amounts[2 * axis] + amounts[2 * axis + 1];
  const isValid =
    amounts.length === 2 * output.shape.length && amounts.every((amount) => amount >= 0) && input.shape.every(fits);
  return isValid && value !== undefined && amounts.slice(-2).every((amount) => amount === 0)
    ? { amounts, value }
    : undefined;
}
