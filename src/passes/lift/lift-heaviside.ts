import { BINARIZE } from '../../graph/kinds.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { isRectified } from '../../patterns/signs.js';
import { isReshape } from '../../patterns/structure.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

const REACH = 4;

function feedsOnlyBinaryLayers(scope: Scope, tensor: Tensor, depth = 0): boolean {
  return (
    !tensor.pinned &&
    [...tensor.consumers].every((reader) => {
      if (isReshape(reader) || (reader.kind === 'QUANTIZE' && reader.hasOperands(1)))
        return depth < REACH && feedsOnlyBinaryLayers(scope, reader.output, depth + 1);
      const { kind } = reader;
      const filter = scope.conversion.filterOf(reader);
      return (kind === 'CONV_2D' || kind === 'FULLY_CONNECTED') && filter && isBinary(filter.weights);
    })
  );
}

/**
 * Rewrites a 0/1 activation, the SIGN of a ReLU, as `0.5 − 0.5 × Binarize(0 − x)`, so that the layers after it can run
 * on bits. With +1 standing for 0, their zero padding is the +1 padding that LCE does best. The subtraction never
 * gives −0, which LCE's Arm kernel would take for negative.
 */
export function liftHeaviside(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, ['SIGN'], ({ input, output }) => {
    if (input.type !== 'FLOAT32' || !isRectified(input) || !feedsOnlyBinaryLayers(scope, output)) return;
    const signs = emit.map(BINARIZE, emit.op('SUB', [emit.scalar(0), input], shapedLike(input, 'FLOAT32')));
    emit.redefine(output, emit.map('ADD', emit.map('MUL', signs, [emit.scalar(-0.5)]), [emit.scalar(0.5)]));
  });
}
