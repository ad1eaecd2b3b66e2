import { LCE_DEQUANTIZE } from '../../graph/kinds.js';
import type { Scope } from '../conversion.js';
import { signRows } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';

/**
 * Labels the constants that LceDequantize expands for something other than a filter.
 *
 *     words → LceDequantize    becomes    words, labelled → LceDequantize
 */
export function labelLceConstants(scope: Scope): void {
  rewriteEach(scope, [LCE_DEQUANTIZE], ({ input, output }) => {
    if (input.label || !scope.evaluator.stream(output)) return;
    input.label = signRows(output.shape);
    input.quantization = undefined;
  });
}
