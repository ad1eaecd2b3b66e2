import { matchBinarization } from '../../patterns/binarization.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { inType } from './expansion-steps.js';

/** A binarization by SELECT may store its +1 and −1 once for every activation. One of each is enough. */
export function shrinkSelects(scope: Scope): void {
  const { emit, evaluator } = scope;
  rewriteEach(scope, ['SELECT', 'SELECT_V2'], ({ input, inputs, output }) => {
    const choices = inputs.slice(1).filter((choice) => choice !== undefined);
    if (choices.every(({ count }) => count === 1) || !matchBinarization(output, evaluator)) return;
    const stored = choices.flatMap((choice) => evaluator.values(choice, choice.count)?.[0] ?? []);
    if (stored.length !== 2) return;
    const scalars = stored.map((value) => {
      const scalar = emit.tensor('scalar', { type: output.type, shape: [], quantization: output.quantization });
      scalar.buffer = emit.pool.intern(inType(output.type, [value]));
      return scalar;
    });
    emit.redefine(output, emit.op('SELECT_V2', [input, ...scalars], output));
  });
}
