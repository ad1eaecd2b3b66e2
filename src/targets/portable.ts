import { isRuntimeSpecific } from '../graph/kinds.js';
import type { Pass } from '../passes/conversion.js';
import { LIFT_CUSTOM_OPERATORS } from '../passes/lift/custom-operators.js';
import { liftFilters } from '../passes/lift/filters.js';
import { lowerBinarizations } from '../passes/lower/binarizations.js';
import { foldDecodedConstants, foldLceConstants } from '../passes/lower/constants.js';
import { lowerFiltersToBuiltins } from '../passes/lower/expand-builtin.js';
import { lowerPackedBoundaries } from '../passes/lower/packed-boundaries.js';
import { shrinkSelects } from '../passes/lower/selects.js';
import type { TargetDefinition } from './target.js';

/** What leaves nothing but builtin operators, once the filters are lowered. */
export const LOWER_TO_BUILTINS: readonly Pass[] = [
  foldLceConstants,
  foldDecodedConstants,
  lowerPackedBoundaries,
  lowerBinarizations,
];

export const PORTABLE: TargetDefinition = {
  name: 'portable',
  passes: [...LIFT_CUSTOM_OPERATORS, liftFilters, shrinkSelects, lowerFiltersToBuiltins, ...LOWER_TO_BUILTINS],
  forbids: isRuntimeSpecific,
  describe: () => ({
    runtime: 'LiteRT, LiteRT.js, or TensorFlow Lite 2.13 or newer',
    speed:
      'several times slower than the float model, since weights are expanded on each run and XNNPACK takes only ' +
      'stored filters; unpack at load time gives full speed back',
  }),
};
