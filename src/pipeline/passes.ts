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
import { cancelStraightThrough } from '../passes/lift/cancel-straight-through.js';
import { liftBinarizations } from '../passes/lift/lift-binarizations.js';
import { liftDeclaredBits } from '../passes/lift/lift-declared-bits.js';
import { liftLceOperators } from '../passes/lift/lift-lce-operators.js';
import { liftOldOperators } from '../passes/lift/lift-old-operators.js';
import { liftPrelus } from '../passes/lift/lift-prelus.js';
import { sinkTransposes } from '../passes/lift/sink-transposes.js';
import { splitDecodes } from '../passes/lift/split-decodes.js';
import { dropLabels } from '../passes/lower/drop-labels.js';
import { foldDecodedConstants, foldLceConstants } from '../passes/lower/fold-constants.js';
import { labelLceConstants } from '../passes/lower/label-lce-constants.js';
import { lowerBinarizations, lowerSignsToSelects } from '../passes/lower/lower-binarizations.js';
import { lowerBinaryConvolutions } from '../passes/lower/lower-binary-convolutions.js';
import { lowerLceActivations } from '../passes/lower/lower-lce-activations.js';
import { lowerPackedBoundaries } from '../passes/lower/lower-packed-boundaries.js';
import { onModel, onSubgraphs, type Pass, when } from '../passes/pass.js';
import type { TargetDefinition } from '../targets.js';
import { sliceToFit, undoSlicing } from './arena-passes.js';
import { legalizeAfterLowering, legalizeBeforeLifting, legalizeLayers } from './legalizing-passes.js';
import { undoFastForms, writeFastForms } from './speed-passes.js';
import { liftWeights, lowerWeights, stripWhatIsAsked } from './weight-passes.js';

/** Custom operators become builtin ones and ideas. */
export const LIFT_CUSTOM_OPERATORS: readonly Pass[] = onSubgraphs({ liftOldOperators, splitDecodes, liftLceOperators });

const TIDY_ACTIVATIONS = onSubgraphs({ sinkTransposes, liftPrelus, liftBinarizations, cancelStraightThrough });

const FUSIONS = onSubgraphs(
  {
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

const ONTO_XNOR_KERNELS = [
  ...FUSIONS,
  ...onModel({ explainUnfusedBranches }),
  ...onSubgraphs({ lowerLceActivations, lowerBinaryConvolutions }),
];

export function passesFor(target: TargetDefinition): Pass[] {
  const { runtime, expansion, binaryKernels } = target;
  return [
    ...undoSlicing(target),
    ...onModel({ liftDeclaredBits }),
    ...undoFastForms(target),
    ...legalizeBeforeLifting(target),
    ...LIFT_CUSTOM_OPERATORS,
    ...legalizeLayers(target),
    ...liftWeights(target),
    ...when(expansion !== 'none', TIDY_ACTIVATIONS),
    ...when(binaryKernels, ONTO_XNOR_KERNELS),
    ...lowerWeights(target),
    ...onSubgraphs(binaryKernels ? { labelLceConstants } : { foldLceConstants }),
    ...when(expansion !== 'decode', onSubgraphs({ foldDecodedConstants })),
    ...onSubgraphs({ lowerPackedBoundaries }),
    ...writeFastForms(target),
    ...onSubgraphs(runtime === 'tflm' ? { lowerSignsToSelects } : { lowerBinarizations }),
    ...legalizeAfterLowering(target),
    ...when(expansion === 'none', onSubgraphs({ dropLabels })),
    ...sliceToFit(target),
    ...stripWhatIsAsked(target),
  ];
}
