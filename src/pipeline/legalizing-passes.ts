/** The rewrites that make a model run. Each leaves alone what the runtime's table says it runs as it is. */

import { densifyWeights } from '../passes/legalize/densify-weights.js';
import { dequantizeHybridLayers } from '../passes/legalize/dequantize-hybrid-layers.js';
import { fitVersions } from '../passes/legalize/fit-versions.js';
import { foldShapeArithmetic } from '../passes/legalize/fold-shape-arithmetic.js';
import { gatherEmbeddings } from '../passes/legalize/gather-embeddings.js';
import { inlineComposites } from '../passes/legalize/inline-composites.js';
import { mergeAlikeScales } from '../passes/legalize/merge-alike-scales.js';
import { narrowParameters } from '../passes/legalize/narrow-parameters.js';
import { replaceMissingOperators } from '../passes/legalize/replace-missing-operators.js';
import { settleShapes } from '../passes/legalize/settle-shapes.js';
import { widenSubByteWeights } from '../passes/legalize/widen-sub-byte-weights.js';
import { foldFaultyConstants, foldHalfVectors } from '../passes/lower/fold-constants.js';
import { onModel, onSubgraphs, type Pass, when } from '../passes/pass.js';
import type { TargetDefinition } from '../targets.js';

/** In this order: a widened filter may still be one that the runtime takes only as floats. */
const INTEGER_WEIGHTS = onSubgraphs({ widenSubByteWeights, gatherEmbeddings, dequantizeHybridLayers });

export function legalizeBeforeLifting({ runtime }: TargetDefinition): Pass[] {
  return [
    ...when(runtime !== 'litert', onModel({ inlineComposites, settleShapes })),
    ...when(runtime === 'tflm', onModel({ foldShapeArithmetic })),
  ];
}

export function legalizeLayers({ runtime, expansion }: TargetDefinition): Pass[] {
  return [
    ...when(runtime === 'tflm', onSubgraphs({ densifyWeights })),
    ...when(runtime !== 'litert', INTEGER_WEIGHTS),
    ...when(expansion !== 'none', onSubgraphs({ foldHalfVectors })),
  ];
}

export function legalizeAfterLowering({ runtime, expansion }: TargetDefinition): Pass[] {
  return when(expansion !== 'none', [
    // LiteRT gets so little wrong that packing goes first: a filter that is stored again may need nothing more.
    ...when(runtime === 'litert', [...INTEGER_WEIGHTS, ...onSubgraphs({ mergeAlikeScales })]),
    ...onSubgraphs({ narrowParameters, foldFaultyConstants, replaceMissingOperators }),
    ...when(runtime === 'lce', onModel({ fitVersions })),
  ]);
}
