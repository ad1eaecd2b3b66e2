import type { Emitter } from '../../graph/emitter.js';
import { BINARIZE } from '../../graph/kinds.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { floatBelow } from '../../patterns/floats.js';
import type { ThresholdFunction } from '../../patterns/step.js';
import { isMaxPool } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { rewriteSteps } from '../rewrite-steps.js';
import { feedsBinaryLayer } from './binary-readers.js';

/** Where one value is 0, +1 stands for it: zero padding is then the +1 padding that the kernels do best. */
function isPlusAbove({ below, above }: ThresholdFunction, end: Tensor): boolean {
  // A pooling of signs picks +1, which must then be the greater value.
  const isPooled = [...end.consumers].some(isMaxPool);
  return below * above === 0 && !isPooled ? above === 0 : above > below;
}

/**
 * What is negative just where the result is −1. A difference of floats has the sign of the exact one, and `0 − x` never
 * gives the −0 that LCE's Arm kernel would take for negative.
 */
function emitMargin(emit: Emitter, { source, thresholds }: ThresholdFunction, plusIsAbove: boolean): Tensor {
  if (source.type === 'BOOL') return plusIsAbove ? source : emit.map('LOGICAL_NOT', source);
  if (!plusIsAbove)
    return emit.op(
      'SUB',
      [emit.floats('threshold', thresholds.map(floatBelow)), source],
      shapedLike(source, 'FLOAT32'),
    );
  return thresholds.every((threshold) => threshold === 0)
    ? source
    : emit.map('SUB', source, [emit.floats('threshold', thresholds)]);
}

/**
 * Rewrites each two-valued input of a binary layer as signs, whatever its threshold and its values. The layers on both
 * sides then take in the arithmetic.
 *
 *     x → GREATER t → CAST → layer    becomes    t − x → Binarize → MUL −0.5 → ADD 0.5 → layer
 */
export function binarizeSteps(scope: Scope): void {
  const { emit } = scope;
  rewriteSteps(scope, (step, end) => {
    if (step.source.shape.length === 0 || !feedsBinaryLayer(scope, end)) return undefined;
    const plusIsAbove = isPlusAbove(step, end);
    const [plus, minus] = plusIsAbove ? [step.above, step.below] : [step.below, step.above];
    const half = (plus - minus) / 2;
    const middle = (plus + minus) / 2;
    const signs = emit.map(BINARIZE, emitMargin(emit, step, plusIsAbove), [], 'FLOAT32');
    const scaled = half === 1 ? signs : emit.map('MUL', signs, [emit.scalar(half)]);
    return middle === 0 ? scaled : emit.map('ADD', scaled, [emit.scalar(middle)]);
  });
}
