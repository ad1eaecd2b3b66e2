import { BINARIZE } from '../../graph/kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import { readStraightThrough } from '../../patterns/straight-through.js';
import { TypicalSizes } from '../../patterns/typical-size.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { reportDropped } from '../rewrite-steps.js';

function isScaledSign(scope: Scope, { producer }: Tensor, depth = 0): boolean {
  if (producer?.kind === 'SIGN' || producer?.kind === BINARIZE) return true;
  if (depth < 3 && producer?.kind === 'TRANSPOSE' && producer.hasOperands(1))
    return isScaledSign(scope, producer.input, depth + 1);
  const step = depth < 3 ? channelStep(producer, scope.evaluator) : undefined;
  return step !== undefined && isScaledSign(scope, step.input, depth + 1);
}

/**
 * Drops the surrogate around a lone SIGN, which has three values and so is no binarization yet.
 *
 *     a + (SIGN(x) − a)    becomes    SIGN(x)
 */
export function cancelStraightThrough(scope: Scope): void {
  const { emit, evaluator, subgraph } = scope;
  if (!subgraph.operators.some(({ kind }) => kind === 'SIGN' || kind === BINARIZE)) return;
  const sizes = new TypicalSizes(evaluator);
  rewriteEach(scope, ['ADD', 'SUB'], (sum) => {
    const { output } = sum;
    const kept = readStraightThrough(output, evaluator);
    if (typeof kept !== 'object') return kept;
    if (!isScaledSign(scope, kept)) return 'what remains is no SIGN';
    if (evaluator.stream(output)) return 'its rounding is part of the values of weights';
    reportDropped(scope, sizes, sum);
    emit.redefine(output, kept);
  });
}
