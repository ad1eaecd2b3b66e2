import type { ByKind } from './kinds.js';
import type { ByFilterKind } from './layer-kinds.js';
import type { Operator } from './operator.js';
import { lastSize } from './shapes.js';
import type { Tensor } from './tensor.js';

type ByType = Partial<Record<string, number>>;

const INT8_IN_2: ByType = { INT8: 2 };
const INT16_IN_3: ByType = { INT8: 2, INT16: 3 };

/** The version that a type needs, for the operators that rewrites create. Any other type needs version 1. */
const VERSIONS_BY_TYPE: ByKind<ByType> = {
  ADD: { INT8: 2, INT16: 3, INT64: 4 },
  AVERAGE_POOL_2D: INT16_IN_3,
  CAST: { UINT32: 2, INT8: 3, UINT16: 4, FLOAT16: 5, FLOAT64: 5 },
  CONCATENATION: INT16_IN_3,
  DEQUANTIZE: { INT8: 2, INT16: 3, FLOAT16: 3, INT4: 6, INT2: 7 },
  GATHER: { INT8: 2, BOOL: 3, INT16: 4, INT4: 7 },
  GREATER: INT8_IN_2,
  GREATER_EQUAL: INT16_IN_3,
  LESS: INT16_IN_3,
  MAXIMUM: { INT8: 2, INT16: 4 },
  MAX_POOL_2D: INT16_IN_3,
  MINIMUM: { INT8: 2, INT16: 4 },
  MUL: { INT8: 2, INT16: 4, INT64: 5 },
  PAD: INT16_IN_3,
  PADV2: INT16_IN_3,
  QUANTIZE: { INT16: 2 },
  SIGN: { INT32: 2 },
  SLICE: { INT8: 2, INT16: 4 },
  STRIDED_SLICE: INT8_IN_2,
  TRANSPOSE: { INT8: 2, INT16: 5 },
};

/** The version that took these operators past rank 4. */
const RANK_5_VERSIONS: ByKind<number> = { PAD: 4, PADV2: 4, SLICE: 5, STRIDED_SLICE: 4, TRANSPOSE: 4 };

const isPerChannel = (tensor: Tensor | undefined): boolean => (tensor?.quantization?.scale?.length ?? 0) > 1;

/** A layer, with the type that it computes in and that of its filter. `isHybrid`: float32 with int8 weights. */
type LayerVersion = (layer: Operator, types: { type?: string; weights?: string; isHybrid: boolean }) => number;

const LAYER_VERSIONS: ByFilterKind<LayerVersion> & { EMBEDDING_LOOKUP: LayerVersion } = {
  BATCH_MATMUL: (layer, { type }) =>
    layer.option('asymmetricQuantizeInputs') ? 4 : type === 'INT16' ? 3 : type === 'INT8' ? 2 : 1,
  CONV_2D: ({ inputs: [image, filter] }, { type, weights, isHybrid }) => {
    if (image && filter && lastSize(image.shape) !== lastSize(filter.shape)) return 6;
    if (weights === 'INT4') return 7;
    return isHybrid ? (isPerChannel(filter) ? 5 : 2) : type === 'INT16' ? 4 : weights === 'INT8' ? 3 : 1;
  },
  CONV_3D: () => 1,
  DEPTHWISE_CONV_2D: (layer, { type, weights, isHybrid }) => {
    if (weights === 'INT4') return 7;
    if (weights === 'INT8') return isHybrid ? 6 : type === 'INT16' ? 5 : 3;
    return layer.option('dilationHFactor', 1) * layer.option('dilationWFactor', 1) > 1 ? 2 : 1;
  },
  EMBEDDING_LOOKUP: ({ inputs }, { weights }) =>
    weights === 'INT2' ? 5 : weights === 'INT4' || isPerChannel(inputs[1]) ? 4 : weights === 'INT8' ? 3 : 1,
  FULLY_CONNECTED: (layer, { type, weights, isHybrid }) => {
    if (weights === 'INT2') return 14;
    if (isHybrid) return isPerChannel(layer.inputs[1]) ? 12 : 9;
    if (weights === 'INT4') return 10;
    if (type === 'INT16') return 7;
    return layer.inputs.length === 2 ? 6 : layer.option('keepNumDims') ? 5 : weights === 'INT8' ? 4 : 1;
  },
  TRANSPOSE_CONV: (layer, { weights }) =>
    layer.option('fusedActivationFunction') ? 4 : layer.inputs[3] ? 3 : weights === 'INT8' ? 2 : 1,
};

function layerVersion(operator: Operator): number | undefined {
  const type = operator.outputs[0]?.type;
  const weights = operator.inputs[1]?.type;
  const isHybrid = weights === 'INT8' && type === 'FLOAT32';
  return (LAYER_VERSIONS as ByKind<LayerVersion>)[operator.kind]?.(operator, { type, weights, isHybrid });
}

/** The lowest version of a new operator that supports its operands. */
export function lowestVersion(operator: Operator): number {
  const { kind, inputs, outputs } = operator;
  const first = inputs[0];
  if (kind === 'BROADCAST_TO') return first?.isQuantized ? 3 : 2;
  if (kind === 'SPLIT') return ({ INT8: 2, INT32: 3, INT16: 4 } as ByType)[inputs[1]?.type ?? ''] ?? 1;
  const versions = VERSIONS_BY_TYPE[kind];
  if (!versions) return layerVersion(operator) ?? 1;
  let version = kind === 'DEQUANTIZE' && isPerChannel(first) ? 5 : 1;
  if ((first?.shape.length ?? 0) > 4) version = Math.max(version, RANK_5_VERSIONS[kind] ?? 1);
  return Math.max(version, versions[first?.type ?? ''] ?? 1, versions[outputs[0]?.type ?? ''] ?? 1);
}
