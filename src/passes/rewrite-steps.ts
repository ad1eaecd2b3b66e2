import { quote } from '../errors.js';
import type { Operator } from '../graph/operator.js';
import { repeatReshape } from '../graph/repeat-reshape.js';
import { shapedLike, type Tensor } from '../graph/tensor.js';
import { isElementwise, jumps } from '../patterns/elementwise.js';
import { matchStep, type ThresholdFunction } from '../patterns/step.js';
import { isReshape } from '../patterns/structure.js';
import { TypicalSizes } from '../patterns/typical-size.js';
import type { Scope } from './conversion.js';
import { defineReal } from './emit-signs.js';

/** Floats of this size are 1/8 apart, and a few values of a tensor are many times its typical size. */
const TOO_LARGE_TO_CANCEL = 2 ** 20;

/** Call it before a straight-through sum is dropped. */
export function reportDropped({ conversion }: Scope, sizes: TypicalSizes, { inputs, output }: Operator): void {
  conversion.notes.add(
    'Straight-through estimators, which only training needs, were removed. Binarized values are now exact, where the original has float error.',
  );
  if (inputs.some((term) => term && sizes.of(term) >= TOO_LARGE_TO_CANCEL))
    conversion.warnings.add(
      `On inputs of 0 to 255, the straight-through term of ${quote(output.name)} can reach millions, where the ` +
        'original rounds its own signs away. The result keeps the signs, so the two then differ.',
    );
}

/**
 * Offers each two-valued activation to `replace`, which may give its values another way, in the shape of the step's
 * source. The last comes first, so that a step is seen whole before any part of it is.
 */
export function rewriteSteps(
  scope: Scope,
  replace: (step: ThresholdFunction, end: Tensor) => Tensor | undefined,
): void {
  const { subgraph, emit, evaluator } = scope;
  const sizes = new TypicalSizes(evaluator);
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
    for (const sum of step.cancelled) reportDropped(scope, sizes, sum);
    const result = step.reshapes.reduce(
      (before, reshape) =>
        repeatReshape(emit, reshape, before, {
          ...shapedLike(reshape.output, before.type),
          quantization: before.quantization,
        }),
      values,
    );
    if (result.type === output.type) emit.redefine(output, result);
    else defineReal(emit, output, result);
    subgraph.sweep();
  }
}
