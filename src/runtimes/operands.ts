/** What each operand of a builtin operator is for. */
import type { ByKind } from '../graph/kinds.js';
import { layerFacts } from '../graph/layer-kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';

const NONE: readonly number[] = [];

/** The operand whose type selects the kernel, where that is not the first. */
const DATA: ByKind<number> = {
  ASSIGN_VARIABLE: 1,
  FILL: 1,
  ONE_HOT: 2,
  SCATTER_ND: 1,
  SELECT: 1,
  SELECT_V2: 1,
  SPLIT: 1,
  TRANSPOSE_CONV: 2,
};

/** Shapes, axes and indices. */
const PARAMETERS: ByKind<number[]> = {
  ARG_MAX: [1],
  ARG_MIN: [1],
  BATCH_TO_SPACE_ND: [1, 2],
  BROADCAST_TO: [1],
  CUMSUM: [1],
  DYNAMIC_UPDATE_SLICE: [2],
  EXPAND_DIMS: [1],
  FILL: [0],
  GATHER: [1],
  GATHER_ND: [1],
  MEAN: [1],
  MIRROR_PAD: [1],
  PAD: [1],
  PADV2: [1],
  REDUCE_ALL: [1],
  REDUCE_ANY: [1],
  REDUCE_MAX: [1],
  REDUCE_MIN: [1],
  REDUCE_PROD: [1],
  RESHAPE: [1],
  RESIZE_BILINEAR: [1],
  RESIZE_NEAREST_NEIGHBOR: [1],
  REVERSE_V2: [1],
  SLICE: [1, 2],
  SPACE_TO_BATCH_ND: [1, 2],
  SPLIT: [0],
  SPLIT_V: [1, 2],
  STRIDED_SLICE: [1, 2, 3],
  SUM: [1],
  TILE: [1],
  TOPK_V2: [1],
  TRANSPOSE: [1],
  TRANSPOSE_CONV: [0],
};

export function dataOf({ kind, inputs, outputs }: Operator): Tensor | undefined {
  return kind === 'READ_VARIABLE' ? outputs[0] : inputs[DATA[kind] ?? 0];
}

export function weightPositions({ kind }: Pick<Operator, 'kind'>): readonly number[] {
  return layerFacts(kind)?.weights ?? NONE;
}

export function isRecurrent({ kind }: Operator): boolean {
  return layerFacts(kind)?.role === 'recurrent';
}

export function parameterPositions({ kind }: Pick<Operator, 'kind'>): readonly number[] {
  return PARAMETERS[kind] ?? NONE;
}

/** Whether its values exist only once the model runs. */
export function isComputed(tensor: Tensor | undefined): boolean {
  return Boolean(tensor && (tensor.producer || tensor.isInput));
}
