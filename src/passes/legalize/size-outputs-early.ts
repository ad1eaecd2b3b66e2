import { LCE_BCONV } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { storedSizes } from '../../graph/shape-arithmetic.js';
import type { Tensor } from '../../graph/tensor.js';
import { isReshape } from '../../patterns/structure.js';
import { isSizedLate } from '../../runtimes/late-sizes.js';
import type { Scope } from '../conversion.js';
import { refuse } from '../pass.js';

function asStridedSlice(scope: Scope, slice: Operator): Tensor | undefined {
  const { emit } = scope;
  const { inputs, input, output } = slice;
  const [begin, sizes] = [1, 2].map((position) => inputs[position] && storedSizes(inputs[position]));
  if (begin?.length !== input.shape.length || sizes?.length !== begin.length)
    return refuse(scope, slice, 'its bounds are not stored');
  const ends = sizes.map((size, axis) => (size < 0 ? 0 : begin[axis] + size));
  const endMask = sizes.reduce((mask, size, axis) => mask + (size < 0 ? 2 ** axis : 0), 0);
  const bounds = [begin, ends, begin.map(() => 1)].map((values) => emit.ints('bounds', values));
  return emit.op('STRIDED_SLICE', [input, ...bounds], output, { endMask });
}

function sizedEarly(scope: Scope, operator: Operator): Tensor | undefined {
  if (operator.kind === 'SLICE') return asStridedSlice(scope, operator);
  return isReshape(operator) ? scope.emit.reshapeBatch(operator.input, operator.output) : undefined;
}

/**
 * LCE's indirect kernel keeps pointers into the arena from its first run, and an operator after it that is sized at run
 * time can make the arena move.
 *
 *     LceBconv2d → SLICE of any batch                        becomes    LceBconv2d → STRIDED_SLICE
 *     LceBconv2d → RESHAPE to PACK(the batch, 6, 6, 32)      becomes    LceBconv2d → RESHAPE to [−1, 6, 6, 32]
 */
export function sizeOutputsEarly(scope: Scope): void {
  const { subgraph, emit } = scope;
  let followsKernel = false;
  subgraph.rewrite((operator) => {
    followsKernel ||= operator.kind === LCE_BCONV;
    if (!followsKernel || !operator.hasOperands(2) || !isSizedLate(operator)) return;
    emit.before(operator);
    const replacement = sizedEarly(scope, operator);
    if (!replacement) return;
    replacement.label = operator.output.label;
    emit.redefine(operator.output, replacement);
  });
}
