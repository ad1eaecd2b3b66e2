import type { Kind } from '../../graph/kinds.js';
import { layerKinds } from '../../graph/layer-kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { rewriteFaulty, warnIfRepaired } from '../faulty-operators.js';
import { asInt8, isSubByte } from './integer-weights.js';

/** Those whose output has a type of its own. */
const KINDS: Kind[] = ['DEQUANTIZE', ...layerKinds(({ role }) => role !== 'recurrent')];

/**
 * Gives an operator int8 weights where the runtime has no kernel for its 4-bit or 2-bit ones. Their few values are
 * then packed like any others.
 *
 *     int4 → FULLY_CONNECTED   becomes   int8 → FULLY_CONNECTED
 */
export function widenSubByteWeights(scope: Scope): void {
  const widened = new Map<Tensor, Tensor | undefined>();
  rewriteFaulty(scope, KINDS, (operator) => {
    for (const [position, input] of operator.inputs.entries()) {
      if (!input || !isSubByte(input) || input.quantization?.details) continue;
      const wide = widened.get(input) ?? asInt8(scope, input);
      if (!wide) continue;
      widened.set(input, wide);
      warnIfRepaired(scope, operator);
      scope.subgraph.setInput(operator, position, wide);
      operator.code = undefined;
    }
  });
}
