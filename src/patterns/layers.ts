import type { ByKind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';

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

const LSTM_MATRICES = [1, 2, 3, 4, 5, 6, 7, 8, 16];

/** The inputs of each recurrent layer that are matrices. */
const RECURRENT: ByKind<readonly number[]> = {
  LSTM: LSTM_MATRICES,
  UNIDIRECTIONAL_SEQUENCE_LSTM: LSTM_MATRICES,
  BIDIRECTIONAL_SEQUENCE_LSTM: [...LSTM_MATRICES, ...LSTM_MATRICES.map((position) => position + 17)],
  RNN: [1, 2],
  UNIDIRECTIONAL_SEQUENCE_RNN: [1, 2],
  BIDIRECTIONAL_SEQUENCE_RNN: [1, 2, 5, 6],
};

/** An operator that picks rows of a matrix. */
export interface Lookup {
  table: Tensor;
  ids: Tensor;
  /** For floats out of an integer table: its scale, or that of each row. */
  dequantizesBy?: Float32Array;
}

/** A row of fewer values fills too little of a word. */
const MIN_ROW = 4;

export function lookupOf(operator: Operator): Lookup | undefined {
  const { kind, inputs, output } = operator;
  const isGather = kind === 'GATHER' && operator.option('axis') === 0 && operator.option('batchDims') === 0;
  if (!(isGather || kind === 'EMBEDDING_LOOKUP') || !operator.hasOperands(2)) return undefined;
  const [table, ids] = (isGather ? inputs : [inputs[1], inputs[0]]) as Tensor[];
  if (table.shape.length !== 2 || table.shape[1] < MIN_ROW || table.label || table.type === 'INT32') return undefined;
  if (output.type === table.type) return { table, ids };
  const { scale, zeroPoint, quantizedDimension } = table.quantization ?? {};
  const isPerRow = scale?.length === table.shape[0] && quantizedDimension === 0;
  const isSymmetric = (scale?.length === 1 || isPerRow) && !zeroPoint?.some((zero) => zero !== 0n);
  return !isGather && output.type === 'FLOAT32' && isSymmetric ? { table, ids, dequantizesBy: scale } : undefined;
}

/** Whether a tensor is an embedding table, and not also a layer's filter. */
export function isOnlyLookedUp(tensor: Tensor): boolean {
  for (const reader of tensor.consumers) if (lookupOf(reader)?.table !== tensor) return false;
  return true;
}

/** Like `filterAxis`, and also for the matrices of recurrent layers and for embedding tables, whose rows are channels. */
export function weightAxis(operator: Operator, position: number): number | undefined {
  const { kind, inputs } = operator;
  if (RECURRENT[kind]?.includes(position)) return inputs[position]?.shape.length === 2 ? 0 : undefined;
  if (kind !== 'GATHER' && kind !== 'EMBEDDING_LOOKUP') return filterAxis(operator, position);
  return position === Number(kind === 'EMBEDDING_LOOKUP') && lookupOf(operator) ? 0 : undefined;
}

/** Whether a layer has int8 weights but computes in float: "dynamic-range" quantization. */
export function isHybrid(operator: Operator): boolean {
  return isLayer(operator) && operator.inputs[1]?.type === 'INT8' && operator.outputs[0]?.type === 'FLOAT32';
}

/** Whether a dense layer reads its weights in a way of its own: shuffled, or by a custom quantization. */
export function hasSpecialWeights(layer: Operator): boolean {
  return layer.option('weightsFormat') !== 0 || layer.options.quantSpec !== undefined;
}
