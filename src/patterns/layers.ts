import type { ByKind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';

/** The rank of each operator's filter, and the axis of its output channels. */
const FILTERS: ByKind<{ rank: number; axis: number }> = {
  CONV_2D: { rank: 4, axis: 0 },
  DEPTHWISE_CONV_2D: { rank: 4, axis: 3 },
  TRANSPOSE_CONV: { rank: 4, axis: 0 },
  FULLY_CONNECTED: { rank: 2, axis: 0 },
  CONV_3D: { rank: 5, axis: 4 },
};

export function isLayer(operator: Operator): boolean {
  return operator.kind === 'BATCH_MATMUL' || FILTERS[operator.kind] !== undefined;
}

/** The axis of the output channels, if the operator's input at `position` can be a filter. */
export function filterAxis(operator: Operator, position: number): number | undefined {
  const rank = operator.inputs[position]?.shape.length ?? 0;
  if (!operator.hasOperands(2)) return undefined;
  if (operator.kind === 'BATCH_MATMUL' && position < 2 && rank >= 2) {
    const isLast = position === 1 ? !operator.option('adjY') : operator.option('adjX');
    return isLast ? rank - 1 : rank - 2;
  }
  const filter = FILTERS[operator.kind];
  return position === 1 && filter?.rank === rank ? filter.axis : undefined;
}

/** Whether a layer has int8 weights but computes in float: "dynamic-range" quantization. */
export function isHybrid(operator: Operator): boolean {
  return isLayer(operator) && operator.inputs[1]?.type === 'INT8' && operator.outputs[0]?.type === 'FLOAT32';
}

/** Whether a dense layer reads its weights in a way of its own: shuffled, or by a custom quantization. */
export function hasSpecialWeights(layer: Operator): boolean {
  return layer.option('weightsFormat') !== 0 || layer.options.quantSpec !== undefined;
}
