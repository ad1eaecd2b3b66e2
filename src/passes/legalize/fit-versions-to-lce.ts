import type { ByKind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Scope } from '../conversion.js';

/** The newest version that LCE 0.16's runtime loads, for the operators that newer converters have taken further. */
const NEWEST_VERSIONS: ByKind<number> = {
  ADD: 5,
  AVERAGE_POOL_2D: 3,
  BATCH_MATMUL: 4,
  CAST: 6,
  CONCATENATION: 4,
  CONV_2D: 8,
  DEPTHWISE_CONV_2D: 7,
  DEQUANTIZE: 5,
  EMBEDDING_LOOKUP: 3,
  FULLY_CONNECTED: 11,
  GATHER: 7,
  MAX_POOL_2D: 3,
  MEAN: 3,
  MUL: 7,
  PAD: 4,
  PADV2: 4,
  PRELU: 1,
  QUANTIZE: 3,
  RESHAPE: 1,
  SLICE: 6,
  SOFTMAX: 3,
  SPLIT: 4,
  STRIDED_SLICE: 8,
  SUB: 5,
  TRANSPOSE: 6,
  TRANSPOSE_CONV: 5,
};

function isOrdinaryDense({ kind, inputs: [input, filter], outputs: [output] }: Operator): boolean {
  const type = input?.type;
  return (
    kind === 'FULLY_CONNECTED' &&
    (type === 'FLOAT32' || type === 'INT8') &&
    filter?.type === type &&
    output?.type === type &&
    filter.isDense
  );
}

/**
 * A converter gives all operators of a kind the version that the most demanding one needs. With the dynamic-range
 * layers gone, the other dense layers would keep a version that LCE's runtime refuses, for no reason.
 */
export function fitVersionsToLce({ subgraph, conversion }: Scope): void {
  for (const operator of subgraph.operators) {
    const version = operator.code?.version ?? 1;
    if (version <= (NEWEST_VERSIONS[operator.kind] ?? Infinity)) continue;
    if (isOrdinaryDense(operator)) operator.code = undefined;
    else
      conversion.warnings.add(
        `LCE 0.16's runtime does not load version ${version} of ${operator.name}, which the model uses.`,
      );
  }
}
