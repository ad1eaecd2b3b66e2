import { FILTER_KINDS } from '../../graph/layer-kinds.js';
import { producedBy } from '../../graph/operator.js';
import { ARRAY_TYPES } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { forEachChunk } from '../../weights/stream.js';
import type { Scope } from '../conversion.js';
import { rewriteFaulty } from '../faulty-operators.js';

function densified({ emit, evaluator }: Scope, sparse: Tensor): Tensor | undefined {
  const stream = evaluator.stream(sparse);
  const Type = ARRAY_TYPES[sparse.type];
  if (!stream || !Type) return undefined;
  evaluator.chargeBytes(sparse.denseBytes);
  const values = new Type(new ArrayBuffer(sparse.denseBytes), 0, sparse.count);
  forEachChunk(stream, (chunk, start) => values.set(chunk, start));
  return emit.weights(sparse.name, sparse, values);
}

/**
 * Stores every value of a sparse filter, for a runtime that refuses it, or would read it as if it were dense.
 *
 *     sparse [→ DENSIFY] → FULLY_CONNECTED   becomes   dense → FULLY_CONNECTED
 */
export function densifyWeights(scope: Scope): void {
  rewriteFaulty(scope, FILTER_KINDS, (layer) => {
    const filter = layer.inputs[1];
    const sparse = producedBy(filter, 'DENSIFY')?.input ?? filter;
    const dense = sparse?.source?.sparsity && densified(scope, sparse);
    if (!filter || !dense) return;
    dense.quantization = filter.quantization;
    scope.subgraph.replaceUses(filter, dense);
    scope.conversion.notes.add(
      "The runtime cannot read TFLite's sparse format, so those weights are stored in another way.",
    );
  });
}
