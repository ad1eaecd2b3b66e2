import { InferredShapes } from '../../graph/infer-shapes.js';
import type { Conversion } from '../conversion.js';

/**
 * Puts in the shapes that follow from the inputs', for the patterns that compare shapes and the runtimes that trust
 * them. Sizes that may change still may.
 *
 *     [1, 64], [1, 64] → CONCATENATION → [1, 64]   becomes   [1, 64], [1, 64] → CONCATENATION → [2, 64]
 */
export function settleShapes({ model, target }: Conversion): void {
  const trustsShapes = target.runtime === 'tflm';
  if (!trustsShapes && model.subgraphs.every(({ inputs }) => inputs.every((input) => input.isStatic))) return;
  const leftAlone = new Set(model.subgraphs.flatMap(({ irregularity, tensors }) => (irregularity ? tensors : [])));
  for (const [tensor, shape] of new InferredShapes(model).corrections) {
    if (leftAlone.has(tensor) || (!trustsShapes && tensor.isStatic)) continue;
    const open = tensor.dynamicShape;
    const keepsOpenSizes = !tensor.isStatic && open.length === shape.length;
    tensor.signature = keepsOpenSizes ? shape.map((size, axis) => (open[axis] < 0 ? -1 : size)) : undefined;
    tensor.shape = shape;
  }
}
