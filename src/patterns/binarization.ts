import { sameElements } from '../bits/views.js';
import { BINARIZE } from '../graph/kinds.js';
import { producedBy } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { isPlainStep, matchStep } from './step.js';

/** What `tensor` is exactly the binarization of: −1 for a negative value or false, else +1. */
export function matchBinarization(tensor: Tensor, evaluator: Evaluator): { source: Tensor } | undefined {
  const lifted = producedBy(tensor, BINARIZE);
  if (lifted) return { source: lifted.input };
  const step = matchStep(tensor, evaluator, false);
  return step && isPlainStep(step, tensor) && sameElements(step.source.shape, tensor.shape) ? step : undefined;
}
