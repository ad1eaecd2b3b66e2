import { BINARIZE, type Kind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { isLayer } from '../../patterns/layers.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Conversion } from '../conversion.js';
import { PER_CALL, timeOf, xnorTime } from './estimate-time.js';
import { constantResults } from './expanded-tensors.js';

const BINARIZING: readonly Kind[] = [BINARIZE, 'SIGN', 'GREATER', 'GREATER_EQUAL', 'LESS', 'LESS_EQUAL'];
/** How many tensors before a layer are searched for a binarization. */
const REACH = 24;

/** A guess: only the passes of a target with XNOR kernels know every spelling and condition. */
function seemsToReadSigns(layer: Operator): boolean {
  const sources = new Set([layer.input]);
  for (const { producer } of sources) {
    if (!producer || isLayer(producer) || sources.size > REACH) continue;
    if (BINARIZING.includes(producer.kind)) return true;
    for (const input of producer.inputs) if (input?.producer) sources.add(input);
  }
  return false;
}

/**
 * Estimates what the model would take with its binary layers on our delegate, and every other filter stored, for the
 * report's advice. It changes nothing, and takes a small part of the time that a second conversion would.
 */
export function surveyBinaryLayers(conversion: Conversion): void {
  const { operators } = conversion.model;
  const layers = new Set(
    operators.filter((layer) => {
      const lifted = conversion.filterOf(layer);
      const hasKernel = layer.kind === 'CONV_2D' || layer.kind === 'FULLY_CONNECTED';
      return hasKernel && lifted && isBinary(lifted.weights) && layer.hasOperands(2) && seemsToReadSigns(layer);
    }),
  );
  if (layers.size === 0) return;
  const constants = constantResults(operators);
  let time = PER_CALL;
  for (const operator of operators) {
    if (layers.has(operator)) time += xnorTime(operator, 'delegate') || 0;
    else if (!constants.has(operator.output))
      time += timeOf(operator, true, conversion.filterOf(operator) !== undefined);
  }
  conversion.onDelegate = { binaryLayers: layers.size, time };
}
