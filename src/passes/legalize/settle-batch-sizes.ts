import type { Operator } from '../../graph/operator.js';
import { elementCount } from '../../graph/shapes.js';
import { hasKnownSize, type Tensor } from '../../graph/tensor.js';
import { RESHAPES } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';

function hasOpenBatch(tensor: Tensor | undefined): tensor is Tensor {
  return tensor !== undefined && !tensor.isStatic && hasKnownSize(tensor);
}

function batchOf({ evaluator }: Scope, operator: Operator, output: Tensor): number | undefined {
  const { kind, inputs } = operator;
  const [first] = inputs;
  const itemCount = elementCount(output.shape.slice(1));
  const blocks = (): number => elementCount([...(evaluator.values(inputs[1], 4) ?? [Number.NaN])]);
  if (!first) return undefined;
  if (RESHAPES.has(kind)) return first.count / itemCount;
  if (kind === 'SPACE_TO_BATCH_ND') return first.shape[0] * blocks();
  if (kind === 'BATCH_TO_SPACE_ND') return first.shape[0] / blocks();
  if (kind === 'FULLY_CONNECTED' && output.shape.length === 2) return first.count / (inputs[1]?.shape[1] ?? Number.NaN);
  if (kind === 'CONCATENATION' && operator.option('axis') % output.shape.length === 0) {
    return inputs.reduce((sum, input) => sum + (input?.shape[0] ?? 0), 0);
  }
  return inputs.find(hasOpenBatch)?.shape[0];
}

/**
 * A converter writes 1 for every batch size that may change, even where an operator multiplies it. This puts in the
 * sizes that follow from the inputs', for the patterns that compare shapes and the runtimes that trust them.
 */
export function settleBatchSizes(scope: Scope): void {
  for (const operator of scope.subgraph.operators) {
    for (const output of operator.outputs) {
      if (!hasOpenBatch(output)) continue;
      const batch = batchOf(scope, operator, output) ?? 0;
      if (Number.isInteger(batch) && batch > 0 && batch < 2 ** 31) output.shape = output.shape.with(0, batch);
    }
  }
}
