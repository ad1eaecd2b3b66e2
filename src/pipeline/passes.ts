/** The passes of a conversion, in the order they run. */

import { binarizeLoneSigns } from '../passes/fuse/binarize-lone-signs.js';
import { binarizeSteps } from '../passes/fuse/binarize-steps.js';
import { sinkTransposesToFlattens } from '../passes/fuse/channel-first-flatten.js';
import { explainFloatInputs } from '../passes/fuse/explain-float-inputs.js';
import { explainUnfusedBranches, fusableScopes } from '../passes/fuse/fusable-scopes.js';
import { fuseConvolutions } from '../passes/fuse/fuse-convolutions.js';
import { fuseDenseLayers } from '../passes/fuse/fuse-dense-layers.js';
import { fuseDilations } from '../passes/fuse/fuse-dilations.js';
import { fuseLinearSteps } from '../passes/fuse/fuse-linear-steps.js';
import { fusePooling } from '../passes/fuse/fuse-pooling.js';
import { fuseThresholds } from '../passes/fuse/fuse-thresholds.js';
import { sinkPads } from '../passes/fuse/sink-pads.js';
import { densifyWeights } from '../passes/legalize/densify-weights.js';
import { dequantizeHybridLayers } from '../passes/legalize/dequantize-hybrid-layers.js';
import { fitVersions } from '../passes/legalize/fit-versions.js';
import { foldShapeArithmetic } from '../passes/legalize/fold-shape-arithmetic.js';
import { gatherEmbeddings } from '../passes/legalize/gather-embeddings.js';
import { inlineComposites } from '../passes/legalize/inline-composites.js';
import { keepWeightsSmall } from '../passes/legalize/keep-weights-small.js';
import { mendScaleAxes } from '../passes/legalize/mend-scale-axes.js';
import { mergeAlikeScales } from '../passes/legalize/merge-alike-scales.js';
import { mergeDecodes } from '../passes/legalize/merge-decodes.js';
import { narrowParameters } from '../passes/legalize/narrow-parameters.js';
import { readBackRepeatedScales, repeatScales } from '../passes/legalize/repeat-scales.js';
import { replaceMissingOperators } from '../passes/legalize/replace-missing-operators.js';
import { settleShapes } from '../passes/legalize/settle-shapes.js';
import { sizeOutputsEarly } from '../passes/legalize/size-outputs-early.js';
import { widenSubByteWeights } from '../passes/legalize/widen-sub-byte-weights.js';
import { cancelStraightThrough } from '../passes/lift/cancel-straight-through.js';
import { liftBinarizations } from '../passes/lift/lift-binarizations.js';
import { liftDeclaredBits } from '../passes/lift/lift-declared-bits.js';
import { liftFilters } from '../passes/lift/lift-filters.js';
import { liftLceOperators } from '../passes/lift/lift-lce-operators.js';
import { liftLookups } from '../passes/lift/lift-lookups.js';
import { liftOldOperators } from '../passes/lift/lift-old-operators.js';
import { liftPackedLayers } from '../passes/lift/lift-packed-layers.js';
import { liftPrelus } from '../passes/lift/lift-prelus.js';
import { sinkTransposes } from '../passes/lift/sink-transposes.js';
import { splitDecodes } from '../passes/lift/split-decodes.js';
import { dropLabels } from '../passes/lower/drop-labels.js';
import { lowerFiltersToBuiltins } from '../passes/lower/expand-builtin.js';
import { lowerFiltersToDecode } from '../passes/lower/expand-decode.js';
import { lowerFiltersToLce } from '../passes/lower/expand-lce.js';
import {
  foldDecodedConstants,
  foldFaultyConstants,
  foldHalfVectors,
  foldLceConstants,
} from '../passes/lower/fold-constants.js';
import { labelLceConstants } from '../passes/lower/label-lce-constants.js';
import { lowerBinarizations, lowerSignsToSelects } from '../passes/lower/lower-binarizations.js';
import { lowerBinaryConvolutions } from '../passes/lower/lower-binary-convolutions.js';
import { lowerFiltersToPlain } from '../passes/lower/lower-filters.js';
import { lowerLceActivations } from '../passes/lower/lower-lce-activations.js';
import { lowerPackedBoundaries } from '../passes/lower/lower-packed-boundaries.js';
import { lowerPackedLayers } from '../passes/lower/lower-packed-layers.js';
import { nameUniquely } from '../passes/lower/name-uniquely.js';
import { stripNames } from '../passes/lower/strip-names.js';
import { onModel, onSubgraphs, type Pass, when } from '../passes/pass.js';
import { fitArena } from '../passes/slice/fit-arena.js';
import { joinSlices } from '../passes/slice/join-slices.js';
import { readBackFlooredSigns } from '../passes/speed/floored-signs.js';
import { inlineExpansions } from '../passes/speed/inline-expansions.js';
import { readBackIntegerSums } from '../passes/speed/integer-sums.js';
import { readBackProducts } from '../passes/speed/read-back-products.js';
import { surveyBinaryLayers } from '../passes/speed/survey-binary-layers.js';
import { writeFastForms } from '../passes/speed/write-fast-forms.js';
import { type TargetDefinition, xnorTargetFor } from '../targets.js';

/** After these, every other pass sees plain layers, each with its expansion before it. */
const UNDO_FAST_FORMS = [
  ...onModel({ inlineExpansions }),
  ...onSubgraphs({ readBackProducts, readBackFlooredSigns, readBackIntegerSums }),
];

/** Custom operators become builtin and internal ones. */
const LIFT_CUSTOM_OPERATORS = onSubgraphs({
  liftOldOperators,
  readBackRepeatedScales,
  liftPackedLayers,
  liftLceOperators,
});

const LIFT_WEIGHTS = [...onSubgraphs({ liftLookups }), ...onModel({ liftFilters })];

/** All that it takes to find a model's low-bit weights, whichever way it stores them. */
export const FIND_WEIGHTS: readonly Pass[] = [
  ...onSubgraphs({ splitDecodes }),
  ...UNDO_FAST_FORMS,
  ...LIFT_CUSTOM_OPERATORS,
  ...LIFT_WEIGHTS,
];

/** In this order: a widened filter may still be one that the runtime takes only as floats. */
const LEGALIZE_INTEGER_WEIGHTS = onSubgraphs({ widenSubByteWeights, gatherEmbeddings, dequantizeHybridLayers });

const FUSIONS = onSubgraphs(
  {
    sinkPads,
    fuseDilations,
    binarizeSteps,
    binarizeLoneSigns,
    explainFloatInputs,
    sinkTransposesToFlattens,
    fuseConvolutions,
    fuseDenseLayers,
    // Thresholds come first: they replay the steps that the next passes would merge, rounding and all.
    fuseThresholds,
    fuseLinearSteps,
    fusePooling,
  },
  fusableScopes,
);

const FILTER_LOWERINGS = {
  builtins: { lowerFiltersToBuiltins },
  lce: { lowerFiltersToLce },
  decode: { lowerFiltersToDecode },
  none: { lowerFiltersToPlain },
};

function lift({ runtime, expansion, binaryKernels }: TargetDefinition): Pass[] {
  const packs = expansion !== 'none';
  const isMicro = runtime === 'tflm';
  // Fusions need true shapes and float layers, as much as the runtimes other than LiteRT do.
  const isNormalized = runtime !== 'litert' || binaryKernels !== undefined;
  return [
    // First, while the tensors still have the indices of the file.
    ...onSubgraphs({ splitDecodes }),
    ...onModel({ joinSlices, liftDeclaredBits }),
    ...onModel({ mendScaleAxes }),
    ...UNDO_FAST_FORMS,
    ...when(isNormalized, onModel({ inlineComposites, settleShapes })),
    ...when(isMicro, onModel({ foldShapeArithmetic })),
    ...LIFT_CUSTOM_OPERATORS,
    ...when(isMicro, onSubgraphs({ densifyWeights })),
    ...when(isNormalized, LEGALIZE_INTEGER_WEIGHTS),
    ...when(packs, onSubgraphs({ foldHalfVectors })),
    ...LIFT_WEIGHTS,
    ...when(packs, onSubgraphs({ sinkTransposes, liftPrelus, liftBinarizations, cancelStraightThrough })),
  ];
}

function lower({ runtime, expansion, binaryKernels, packedLayers }: TargetDefinition): Pass[] {
  return [
    ...when(binaryKernels, onSubgraphs({ lowerLceActivations, lowerBinaryConvolutions })),
    ...when(packedLayers, onModel({ lowerPackedLayers })),
    ...onSubgraphs(FILTER_LOWERINGS[expansion]),
    ...onSubgraphs(binaryKernels ? { labelLceConstants } : { foldLceConstants }),
    ...when(expansion !== 'decode', onSubgraphs({ foldDecodedConstants })),
    ...onSubgraphs({ lowerPackedBoundaries }),
    ...when(expansion === 'builtins' || expansion === 'lce', onModel({ writeFastForms })),
    ...onSubgraphs(runtime === 'tflm' ? { lowerSignsToSelects } : { lowerBinarizations }),
  ];
}

/** Each leaves alone what the runtime's table says it runs as it is. */
function legalize({ runtime }: TargetDefinition): Pass[] {
  return [
    // LiteRT gets so little wrong that packing goes first: a filter that is stored again may need nothing more.
    ...when(runtime === 'litert', [
      ...onSubgraphs({ densifyWeights }),
      ...LEGALIZE_INTEGER_WEIGHTS,
      ...onSubgraphs({ mergeAlikeScales }),
    ]),
    ...when(runtime === 'tflm', onSubgraphs({ keepWeightsSmall })),
    ...onSubgraphs({ narrowParameters, foldFaultyConstants, replaceMissingOperators }),
    ...when(runtime === 'lce', [...onSubgraphs({ sizeOutputsEarly }), ...onModel({ fitVersions })]),
  ];
}

export function passesFor(target: TargetDefinition): Pass[] {
  return [
    ...lift(target),
    ...when(target.binaryKernels, [...FUSIONS, ...onModel({ explainUnfusedBranches })]),
    ...when(target.expansion === 'builtins' && xnorTargetFor(target), onModel({ surveyBinaryLayers })),
    ...lower(target),
    ...(target.expansion === 'none' ? onSubgraphs({ dropLabels, densifyWeights }) : legalize(target)),
    // After every other pass that adds an operator.
    ...when(target.runtime === 'tflm', [...onSubgraphs({ repeatScales }), ...onModel({ fitArena, mergeDecodes })]),
    ...onModel({ nameUniquely, stripNames }),
  ];
}
