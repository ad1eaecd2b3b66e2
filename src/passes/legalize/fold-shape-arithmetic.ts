import { InferredShapes } from '../../graph/infer-shapes.js';
import type { Conversion } from '../conversion.js';
import { isFaulty } from '../faulty-operators.js';
import { regularScopes } from '../pass.js';
import { closeSizes } from './close-sizes.js';

/**
 * On a runtime that cannot resize, what is computed from shapes is a constant. It is stored where a kernel is missing,
 * or wants it stored.
 *
 *     x → SHAPE → BROADCAST_TO   becomes   [1, 14, 14, 32] → BROADCAST_TO
 */
export function foldShapeArithmetic(conversion: Conversion): void {
  const { values } = new InferredShapes(conversion.model);
  let hasFolded = false;
  for (const scope of regularScopes(conversion)) {
    const { subgraph, emit } = scope;
    // From the end, so that a whole chain goes with its last result.
    for (const operator of subgraph.operators.reverse()) {
      const { output } = operator;
      const sizes = !operator.removed && values.get(output);
      if (!sizes || sizes.length === 0 || output.pinned) continue;
      if (![operator, ...output.consumers].some((user) => isFaulty(scope, user))) continue;
      const data = output.type === 'INT64' ? BigInt64Array.from(sizes, BigInt) : Int32Array.from(sizes);
      subgraph.replaceUses(output, emit.constant('shape', output.type, output.shape, data));
      subgraph.sweep();
      hasFolded = true;
    }
  }
  if (!hasFolded) return;
  conversion.notes.add('Shapes that the model computed as it ran are now constants, so its input size is fixed.');
  closeSizes(conversion);
}
