import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Scope } from '../conversion.js';

/**
 * Gives each pair of inputs of a TFLM_DECODE an operator of its own, so that each output can be lifted alone.
 *
 *     a, b → TFLM_DECODE → x, y    becomes    a → TFLM_DECODE → x;  b → TFLM_DECODE → y
 */
export function splitDecodes({ subgraph, emit }: Scope): void {
  subgraph.rewrite((operator) => {
    const { kind, inputs, outputs, next } = operator;
    if (kind !== TFLM_DECODE || outputs.length < 2 || inputs.length !== 2 * outputs.length) return;
    subgraph.remove(operator);
    for (const [pair, output] of outputs.entries()) {
      if (output) emit.before(next).operator(TFLM_DECODE, inputs.slice(2 * pair, 2 * pair + 2), [output]);
    }
  });
}
