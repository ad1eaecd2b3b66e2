import { layerFacts } from '../../graph/layer-kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import { signSources } from '../../patterns/signs.js';
import { matchPad } from '../../patterns/structure.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';

const REACH = 32;

/** The filter of a layer that an XNOR kernel could take, if its input were binarized. */
export function binaryFilterOf({ conversion }: Scope, layer: Operator): LiftedFilter | undefined {
  const filter = conversion.filterOf(layer);
  const hasKernel = layerFacts(layer.kind)?.hasXnorKernel;
  return hasKernel && filter && isBinary(filter.weights) && layer.hasOperands(2) ? filter : undefined;
}

/** Whether a binary layer reads the tensor, perhaps through operators that leave two values two. */
export function feedsBinaryLayer(scope: Scope, tensor: Tensor): boolean {
  const { evaluator } = scope;
  const reached = new Set([tensor]);
  for (const next of reached) {
    for (const reader of next.consumers) {
      if (binaryFilterOf(scope, reader)) return true;
      const passesOn =
        signSources(reader, evaluator)?.includes(next) ||
        matchPad(reader, evaluator) ||
        channelStep(reader, evaluator)?.isPerChannel === false;
      for (const output of passesOn && reached.size < REACH ? reader.outputs : []) if (output) reached.add(output);
    }
  }
  return false;
}
