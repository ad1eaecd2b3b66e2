import type { ByKind } from './kinds.js';
import type { Operator } from './operator.js';
import { lastSize } from './shapes.js';

/** The version that a type needs, for the operators that rewrites create. Any other type needs version 1. */
const VERSIONS_BY_TYPE: ByKind<Partial<Record<string, number>>> = {
  CAST: { UINT32: 2, INT8: 3, UINT16: 4, FLOAT16: 5, FLOAT64: 5 },
  DEQUANTIZE: { INT8: 2, INT16: 3, FLOAT16: 3 },
  GATHER: { INT8: 2 },
  QUANTIZE: { INT16: 2 },
  SIGN: { INT32: 2 },
};

/** The lowest version of a new operator that supports its operands. */
export function lowestVersion(operator: Operator): number {
  const { kind, inputs, outputs } = operator;
  const [first, second] = inputs;
  if (kind === 'SPLIT') return second?.type === 'INT32' ? 3 : 1;
  if (kind === 'DEQUANTIZE' && (first?.quantization?.scale?.length ?? 0) > 1) return 5;
  if (kind === 'CONV_2D' && first && second && lastSize(first.shape) !== lastSize(second.shape)) return 6;
  if (kind === 'DEPTHWISE_CONV_2D')
    return operator.option('dilationHFactor', 1) * operator.option('dilationWFactor', 1) > 1 ? 2 : 1;
  if (kind === 'FULLY_CONNECTED')
    return inputs.length === 2 ? 6 : operator.option('keepNumDims') ? 5 : first?.type === 'INT8' ? 4 : 1;
  if (kind === 'TRANSPOSE_CONV') return operator.option('fusedActivationFunction') ? 4 : inputs[3] ? 3 : 1;
  if ((kind === 'PAD' || kind === 'PADV2') && (first?.shape.length ?? 0) > 4) return 4;
  const versions = VERSIONS_BY_TYPE[kind];
  if (!versions) return 1;
  return [...inputs, ...outputs].reduce((version, tensor) => Math.max(version, versions[tensor?.type ?? ''] ?? 1), 1);
}
