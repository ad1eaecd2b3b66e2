import { BINARIZE } from '../../graph/kinds.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { feedsBinaryLayer } from './binary-readers.js';
import { ZeroFinder } from './zero-finder.js';

/**
 * A lone SIGN differs from a binarization only in giving 0 for 0. So before a binary layer it becomes one, where 0 is
 * impossible or a mere tie of rounding. Where zeros are to be expected, it stays.
 *
 *     layer → batch norm → SIGN → layer    becomes    layer → batch norm → Binarize → layer
 */
export function binarizeLoneSigns(scope: Scope): void {
  const { emit, evaluator, conversion } = scope;
  const finder = new ZeroFinder(scope);
  rewriteEach(scope, ['SIGN'], ({ input, output }) => {
    if (input.type !== 'FLOAT32' || evaluator.stream(input) || !feedsBinaryLayer(scope, output)) return;
    const zeros = finder.originOfZeros(input);
    if (zeros) return `its input is ${zeros}`;
    conversion.notes.add(
      'A lone SIGN now gives only +1 or -1. The original gives 0 where its input rounds to exactly 0, which is rare.',
    );
    emit.redefine(output, emit.map(BINARIZE, input));
  });
}
