import { quote, unsupported } from '../errors.js';
import { LCE_KINDS } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { hasKnownSize } from '../graph/tensor.js';
import { settleBatchSizes } from '../passes/lift/batch-sizes.js';
import { liftBinarizations } from '../passes/lift/binarizations.js';
import { LIFT_CUSTOM_OPERATORS } from '../passes/lift/custom-operators.js';
import { liftFilters } from '../passes/lift/filters.js';
import { dequantizeHybridLayers } from '../passes/lift/hybrid-layers.js';
import { lowerSignsToSelects } from '../passes/lower/binarizations.js';
import { foldLceConstants, foldWideDequantizes } from '../passes/lower/constants.js';
import { lowerFiltersToDecode } from '../passes/lower/expand-decode.js';
import { lowerPackedBoundaries } from '../passes/lower/packed-boundaries.js';
import { describeFirmware } from './firmware.js';
import type { TargetDefinition } from './target.js';

/** TFLite Micro takes every shape from the file, where a size that may change is only a placeholder. */
function checkSizesAreKnown({ tensors }: Model): void {
  const open = tensors.find((tensor) => !hasKnownSize(tensor));
  if (open)
    throw unsupported(
      `${quote(open.name)} has a size that may change, which TFLite Micro cannot run; export it with a fixed input shape`,
    );
}

export const TFLM: TargetDefinition = {
  name: 'tflm',
  passes: [
    settleBatchSizes,
    ...LIFT_CUSTOM_OPERATORS,
    (scope) => dequantizeHybridLayers(scope, 'tflm'),
    liftFilters,
    liftBinarizations,
    lowerFiltersToDecode,
    foldLceConstants,
    foldWideDequantizes,
    lowerPackedBoundaries,
    lowerSignsToSelects,
  ],
  forbids: (kind) => LCE_KINDS.has(kind),
  check: checkSizesAreKnown,
  replaces: ['SIGN'],
  describe: (model) => ({
    runtime: 'TFLite Micro, with TFLM_DECODE registered',
    speed: 'each filter is expanded into the arena before its layer, on each run',
    firmware: describeFirmware(model),
  }),
};
