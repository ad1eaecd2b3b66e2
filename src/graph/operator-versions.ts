import type { ByKind } from './kinds.js';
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

/** For an operator with a filter, whose version goes by that and by the type that it computes in. */
function layerVersion(operator: Operator): number | undefined {
  const { kind, inputs, outputs } = operator;
  const { 0: first, 1: filter } = inputs;
  const type = outputs[0]?.type;
  const isInteger = filter?.type === 'INT8';
  const isHybrid = isInteger && type === 'FLOAT32';
  switch (kind) {
    case 'BATCH_MATMUL':
      return operator.option('asymmetricQuantizeInputs') ? 4 : type === 'INT16' ? 3 : type === 'INT8' ? 2 : 1;
    case 'CONV_2D':
      if (first && filter && lastSize(first.shape) !== lastSize(filter.shape)) return 6;
      if (filter?.type === 'INT4') return 7;
      return isHybrid ? (isPerChannel(filter) ? 5 : 2) : type === 'INT16' ? 4 : isInteger ? 3 : 1;
    case 'DEPTHWISE_CONV_2D':
      if (filter?.type === 'INT4') return 7;
      if (isInteger) return isHybrid ? 6 : type === 'INT16' ? 5 : 3;
      return operator.option('dilationHFactor', 1) * operator.option('dilationWFactor', 1) > 1 ? 2 : 1;
    case 'EMBEDDING_LOOKUP':
      return filter?.type === 'INT2' ? 5 : filter?.type === 'INT4' || isPerChannel(filter) ? 4 : isInteger ? 3 : 1;
    case 'FULLY_CONNECTED':
      if (filter?.type === 'INT2') return 14;
      if (isHybrid) return isPerChannel(filter) ? 12 : 9;
      if (filter?.type === 'INT4') return 10;
      return type === 'INT16' ? 7 : inputs.length === 2 ? 6 : operator.option('keepNumDims') ? 5 : isInteger ? 4 : 1;
    case 'TRANSPOSE_CONV':
      return operator.option('fusedActivationFunction') ? 4 : inputs[3] ? 3 : isInteger ? 2 : 1;
    default:
      return undefined;
  }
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
