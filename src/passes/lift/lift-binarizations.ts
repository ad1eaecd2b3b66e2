import type { Emitter } from '../../graph/emitter.js';
import { BINARIZE } from '../../graph/kinds.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { floatBelow, isRound } from '../../patterns/floats.js';
import { isPlainStep, type ThresholdFunction } from '../../patterns/step.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { rewriteSteps } from '../rewrite-steps.js';

/** `x > 0` is written so, and not as `x >= 1e-38`, which a float16 delegate would get wrong. */
function emitCondition(emit: Emitter, { source, thresholds }: ThresholdFunction): Tensor {
  if (source.type === 'BOOL') return source;
  const isStrict = thresholds.some((threshold) => isRound(floatBelow(threshold)));
  const limits = emit.floats('threshold', isStrict ? thresholds.map(floatBelow) : thresholds);
  return emit.map(isStrict ? 'GREATER' : 'GREATER_EQUAL', source, [limits], 'BOOL');
}

function emitSelect(emit: Emitter, step: ThresholdFunction): Tensor {
  const choices = [step.above, step.below].map((value) => emit.scalar(value));
  return emit.op('SELECT_V2', [emitCondition(emit, step), ...choices], shapedLike(step.source, 'FLOAT32'));
}

function mergeTwins(scope: Scope): void {
  const bySource = new Map<Tensor, Tensor>();
  rewriteEach(scope, [BINARIZE], ({ input, output }) => {
    const twin = bySource.get(input);
    if (twin?.producer && !output.pinned) scope.subgraph.replaceUses(output, twin);
    else bySource.set(input, output);
  });
}

/**
 * Gives every spelling of a two-valued activation one of two forms, and so drops the surrogate that training left.
 *
 *     x → SIGN → ADD 0.1 → SIGN                              x → Binarize
 *     x → MINIMUM 1 → RELU → r + (ROUND(r) − r)   becomes    x → GREATER 0.5 → SELECT_V2 1, 0
 *
 * Two binarizations of one tensor become the same one.
 */
export function liftBinarizations(scope: Scope): void {
  const { emit } = scope;
  rewriteSteps(scope, (step, end) => {
    if (isPlainStep(step, end)) return emit.map(BINARIZE, step.source, [], 'FLOAT32');
    // A SELECT may store its two values once for every activation.
    const storesMany = end.producer?.inputs.some((input) => input?.data && input.count > 1);
    const isShorter = step.cancelled.length > 0 || step.size > 2 || storesMany;
    return isShorter && step.source.shape.length > 0 ? emitSelect(emit, step) : undefined;
  });
  mergeTwins(scope);
}
