import { sameElements } from '../bits/views.js';
import { shapedLike, type Tensor } from '../graph/tensor.js';
import { isElementwise, jumps } from '../patterns/elementwise.js';
import { matchStep, type Step } from '../patterns/step.js';
import { isReshape } from '../patterns/structure.js';
import type { Scope } from './conversion.js';
import { defineReal } from './emit-signs.js';

export const CANCELLED_NOTE =
  'Straight-through terms were dropped, so binarized values are now exact where they were within float rounding.';

/**
 * Offers each two-valued activation to `replace`, which may give its values another way, in the shape of the step's
 * source. The last comes first, so that a step is seen whole before any part of it is.
 */
export function rewriteSteps(scope: Scope, replace: (step: Step, end: Tensor) => Tensor | undefined): void {
  const { subgraph, emit, evaluator, conversion } = scope;
  const afterJumps = new Set<Tensor | undefined>();
  const candidates = subgraph.operators.filter((operator) => {
    const follows = jumps(operator) || operator.inputs.some((input) => afterJumps.has(input));
    if (follows && (isElementwise(operator) || isReshape(operator))) afterJumps.add(operator.output);
    return follows && isElementwise(operator);
  });
  for (const operator of candidates.reverse()) {
    const { output } = operator;
    const step = operator.removed || evaluator.stream(output) ? undefined : matchStep(output, evaluator);
    emit.before(operator);
    const values = step && replace(step, output);
    if (!values) continue;
    if (step.isCancelled) conversion.notes.add(CANCELLED_NOTE);
    const result = sameElements(values.dynamicShape, output.dynamicShape)
      ? values
      : emit.reshapeBatch(values, { ...shapedLike(output, values.type), quantization: values.quantization });
    if (result.type === output.type) emit.redefine(output, result);
    else defineReal(emit, output, result);
    subgraph.sweep();
  }
}
