import { dequantizeHybridLayers } from '../passes/legalize/dequantize-hybrid-layers.js';
import { fitVersionsToLce } from '../passes/legalize/fit-versions-to-lce.js';
import { settleBatchSizes } from '../passes/legalize/settle-batch-sizes.js';
import { foldWideDequantizes } from '../passes/lower/fold-constants.js';
import { onSubgraphs, type Pass, when } from '../passes/pass.js';
import type { TargetDefinition } from '../targets.js';

export function legalizeBeforeLifting({ runtime }: TargetDefinition): Pass[] {
  return when(runtime !== 'litert', onSubgraphs({ settleBatchSizes }));
}

export function legalizeLayers({ runtime }: TargetDefinition): Pass[] {
  return when(runtime !== 'litert', onSubgraphs({ dequantizeHybridLayers }));
}

export function legalizeAfterLowering({ runtime }: TargetDefinition): Pass[] {
  return [
    ...when(runtime === 'tflm', onSubgraphs({ foldWideDequantizes })),
    ...when(runtime === 'lce', onSubgraphs({ fitVersionsToLce })),
  ];
}
