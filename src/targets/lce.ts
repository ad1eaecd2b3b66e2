import { LCE_BSIGN, LCE_KINDS, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { fuseConvolutions } from '../passes/fuse/convolutions.js';
import { fuseDenseLayers } from '../passes/fuse/dense-layers.js';
import { fuseDilations } from '../passes/fuse/dilations.js';
import { fuseLinearSteps } from '../passes/fuse/linear-steps.js';
import { fusePooling } from '../passes/fuse/pooling.js';
import { fuseThresholds } from '../passes/fuse/thresholds.js';
import { settleBatchSizes } from '../passes/lift/batch-sizes.js';
import { liftBinarizations } from '../passes/lift/binarizations.js';
import { LIFT_CUSTOM_OPERATORS } from '../passes/lift/custom-operators.js';
import { liftFilters } from '../passes/lift/filters.js';
import { liftHeaviside } from '../passes/lift/heaviside.js';
import { dequantizeHybridLayers } from '../passes/lift/hybrid-layers.js';
import { lowerBinarizations } from '../passes/lower/binarizations.js';
import { foldDecodedConstants } from '../passes/lower/constants.js';
import { lowerFiltersToLce } from '../passes/lower/expand-lce.js';
import { lowerLceActivations } from '../passes/lower/lce-activations.js';
import { labelLceConstants } from '../passes/lower/lce-constants.js';
import { lowerLceConvolutions } from '../passes/lower/lce-convolutions.js';
import { fitVersionsToLce } from '../passes/lower/lce-versions.js';
import { lowerPackedBoundaries } from '../passes/lower/packed-boundaries.js';
import { needsBitOperators } from './finish.js';
import { PORTABLE } from './portable.js';
import type { TargetDefinition } from './target.js';

function describe(model: Model): ReturnType<TargetDefinition['describe']> {
  if (!model.operators.some(({ kind }) => LCE_KINDS.has(kind))) return PORTABLE.describe(model);
  return {
    runtime: `Larq Compute Engine${needsBitOperators(model) ? ' 0.13 or newer' : ''}`,
    speed: 'binary layers run on XNOR kernels; expanded filters are unpacked on each run and computed as before',
  };
}

export const LCE: TargetDefinition = {
  name: 'lce',
  passes: [
    settleBatchSizes,
    ...LIFT_CUSTOM_OPERATORS,
    (scope) => dequantizeHybridLayers(scope, 'lce'),
    liftFilters,
    liftBinarizations,
    liftHeaviside,
    fuseDilations,
    fuseConvolutions,
    fuseDenseLayers,
    // Thresholds come first: they replay the steps that the next passes would merge, rounding and all.
    fuseThresholds,
    fuseLinearSteps,
    fusePooling,
    lowerLceActivations,
    lowerLceConvolutions,
    lowerFiltersToLce,
    foldDecodedConstants,
    labelLceConstants,
    lowerPackedBoundaries,
    lowerBinarizations,
    fitVersionsToLce,
  ],
  forbids: (kind) => kind === TFLM_DECODE || kind === LCE_BSIGN,
  describe,
};
