import { BINARIZE } from '../../graph/kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import { matchBinarization } from '../../patterns/binarization.js';
import type { Scope } from '../conversion.js';
import { defineReal } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';

/** Makes each spelling of a binarization one Binarize, and the binarizations of one tensor the same one. */
export function liftBinarizations(scope: Scope): void {
  const { emit, evaluator, subgraph } = scope;
  const lifted = new Map<Tensor, Tensor>();
  rewriteEach(scope, ['SIGN', 'SELECT', 'SELECT_V2', BINARIZE], ({ kind, output }) => {
    const match = matchBinarization(output, evaluator);
    if (!match || evaluator.stream(output)) return;
    const source = match.isInverted ? emit.map('LOGICAL_NOT', match.source) : match.source;
    if (output.type !== 'FLOAT32') {
      defineReal(emit, output, emit.map(BINARIZE, source, [], 'FLOAT32'));
      return;
    }
    const twin = lifted.get(source);
    if (twin?.producer && !output.pinned) {
      subgraph.replaceUses(output, twin);
      return;
    }
    if (kind !== BINARIZE) emit.redefine(output, emit.map(BINARIZE, source, [], 'FLOAT32'));
    lifted.set(source, output);
  });
}
