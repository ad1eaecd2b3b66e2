import type { ByKind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { hasKnownSize, type Tensor } from '../../graph/tensor.js';
import type { Evaluator } from '../../weights/evaluator.js';

/** Operators whose output may have one size whatever the size of their input. */
const FORGETS_SIZE: ByKind<true> = {
  MEAN: true,
  SUM: true,
  REDUCE_MAX: true,
  REDUCE_MIN: true,
  SLICE: true,
  STRIDED_SLICE: true,
  GATHER: true,
  RESHAPE: true,
  RESIZE_BILINEAR: true,
  RESIZE_NEAREST_NEIGHBOR: true,
};

/** Whether a RESHAPE leaves no size open but the batch. */
function fixesSizes(operator: Operator, evaluator: Evaluator): boolean {
  if (operator.kind !== 'RESHAPE' || !operator.hasOperands(2)) return false;
  const sizes = evaluator.values(operator.inputs[1], 8);
  const keepsBatch = operator.input.shape[0] === operator.output.shape[0];
  return Boolean(sizes?.every((size, axis) => size > 0 || (axis === 0 && keepsBatch)));
}

/**
 * The images whose height and width the model itself relies on, as when it flattens them. A size that the file merely
 * states is not enough: runtimes let a program resize any input, and a network of convolutions alone then still works.
 */
export function fixedImages(operators: Operator[], evaluator: Evaluator): Set<Tensor | undefined> {
  const images = new Set<Tensor | undefined>();
  const isImage = (tensor: Tensor | undefined): tensor is Tensor => tensor?.shape.length === 4 && !tensor.data;
  const add = (tensor: Tensor | undefined): unknown => isImage(tensor) && hasKnownSize(tensor) && images.add(tensor);
  for (const operator of operators) {
    const { kind, inputs, output } = operator;
    const follows = images.has(inputs[0]) && inputs.every((input) => !isImage(input) || images.has(input));
    if (fixesSizes(operator, evaluator) || (follows && kind !== 'RESHAPE')) add(output);
  }
  const flattened = new Set<Tensor | undefined>();
  for (const operator of operators.toReversed()) {
    const { kind, inputs, output } = operator;
    if (!fixesSizes(operator, evaluator) && !(flattened.has(output) && !FORGETS_SIZE[kind])) continue;
    for (const input of inputs.filter(isImage)) {
      flattened.add(input);
      add(input);
    }
  }
  return images;
}
