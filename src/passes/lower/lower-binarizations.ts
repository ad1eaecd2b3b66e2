import type { Emitter } from '../../graph/emitter.js';
import { BINARIZE, type Kind } from '../../graph/kinds.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

function select(emit: Emitter, condition: Tensor, ifTrue: number, ifFalse: Tensor): Tensor {
  return emit.op('SELECT_V2', [condition, emit.scalar(ifTrue), ifFalse], shapedLike(condition, 'FLOAT32'));
}

function compareWithZero(emit: Emitter, kind: Kind, input: Tensor): Tensor {
  return emit.map(kind, input, [emit.scalar(0)], 'BOOL');
}

/**
 * Writes each binarization as the stock converter does: SIGN, ADD 0.1, SIGN.
 *
 *     Binarize    becomes    SIGN → ADD 0.1 → SIGN
 */
export function lowerBinarizations(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, [BINARIZE], ({ input, output }) => {
    if (input.type === 'BOOL') emit.redefine(output, select(emit, input, 1, emit.scalar(-1)));
    else emit.redefine(output, emit.map('SIGN', emit.map('ADD', emit.map('SIGN', input), [emit.scalar(0.1)])));
  });
}

/**
 * Writes binarizations and lone signs as comparisons and SELECT_V2, since TFLite Micro has no SIGN.
 *
 *     Binarize    becomes    GREATER_EQUAL 0 → SELECT_V2 1, −1
 */
export function lowerSignsToSelects(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, [BINARIZE, 'SIGN'], ({ kind, input, output }) => {
    if (kind === BINARIZE) {
      const condition = input.type === 'BOOL' ? input : compareWithZero(emit, 'GREATER_EQUAL', input);
      emit.redefine(output, select(emit, condition, 1, emit.scalar(-1)));
    } else if (input.type === 'FLOAT32') {
      const unlessPositive = select(emit, compareWithZero(emit, 'LESS', input), -1, emit.scalar(0));
      emit.redefine(output, select(emit, compareWithZero(emit, 'GREATER', input), 1, unlessPositive));
    }
  });
}
