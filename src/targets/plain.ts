import { isRuntimeSpecific } from '../graph/kinds.js';
import { producedBy } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import type { Scope } from '../passes/conversion.js';
import { LIFT_CUSTOM_OPERATORS } from '../passes/lift/custom-operators.js';
import { liftFilters } from '../passes/lift/filters.js';
import { lowerFiltersToPlain } from '../passes/lower/filters.js';
import { LOWER_TO_BUILTINS } from './portable.js';
import type { TargetDefinition } from './target.js';

/** Delegates take a stored filter, with or without a DEQUANTIZE after it. */
function isComputed(filter: Tensor): boolean {
  return (producedBy(filter, 'DEQUANTIZE')?.input ?? filter).producer !== undefined;
}

/** Words that are an input or an output stay, but the file is no longer one of ours. Only declared bits keep theirs. */
function dropLabels({ subgraph }: Scope): void {
  for (const tensor of subgraph.tensors) if (tensor.label?.meaning !== 'opaque') tensor.label = undefined;
}

/** What `unpack` writes. */
export const PLAIN: TargetDefinition = {
  name: 'plain',
  passes: [
    ...LIFT_CUSTOM_OPERATORS,
    (scope) => liftFilters(scope, isComputed),
    lowerFiltersToPlain,
    ...LOWER_TO_BUILTINS,
    dropLabels,
  ],
  forbids: isRuntimeSpecific,
  describe: () => ({
    runtime: 'LiteRT, LiteRT.js or TensorFlow Lite',
    speed: 'that of the float model: its filters are stored constants, which XNNPACK and GPU delegates take',
  }),
};
