import { layerFacts } from '../graph/layer-kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';

export function isLayer({ kind }: Operator): boolean {
  return layerFacts(kind)?.role === 'filter';
}

/** The axis of the output channels, if the operator's input at `position` can be a filter. */
export function filterAxis(operator: Operator, position: number): number | undefined {
  const rank = operator.inputs[position]?.shape.length ?? 0;
  if (!operator.hasOperands(2)) return undefined;
  if (operator.kind === 'BATCH_MATMUL' && position < 2 && rank >= 2) {
    const isLast = position === 1 ? !operator.option('adjY') : operator.option('adjX');
    return isLast ? rank - 1 : rank - 2;
  }
  const filter = isLayer(operator) ? layerFacts(operator.kind)?.layout : undefined;
  return position === 1 && filter?.rank === rank ? filter.axis : undefined;
}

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
  const { scale, quantizedDimension } = table.quantization ?? {};
  const isPerRow = scale?.length === table.shape[0] && quantizedDimension === 0;
  const isSymmetric = (scale?.length === 1 || isPerRow) && table.isSymmetric;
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
  const { role, weights, layout } = layerFacts(kind) ?? {};
  if (role === 'recurrent')
    return weights?.includes(position) && inputs[position]?.shape.length === layout?.rank ? layout?.axis : undefined;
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
