/** How many instructions one run of a model takes on TFLite Micro, on a Cortex-M4, from its operators alone. */

import { readDecodeDescription } from '../../format/decode-description.js';
import { BITPACK_LAYER, type ByKind, LCE_BCONV, LCE_QUANTIZE, TFLM_DECODE } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import { readPackedLayer } from '../../graph/packed-layer.js';
import type { Kernels } from '../../results/firmware.js';
import { tilingOf } from '../../runtimes/packed-layer-memory.js';
import { operatorsOfEachRun } from './expanded-tensors.js';
import { multiplyAdds } from './run-time.js';

const PER_OPERATOR = 300;
/** For each multiply-add. Vendors' kernels speed up integer layers alone. */
const PER_MULTIPLY_ADD = { convolution: 8, dense: 6, vendor: 1.9, vendorDepthwise: 6, xnor: 0.4 };
/** For each place of a window, at each output of a reference convolution. With few channels, it is most of the work. */
const PER_WINDOW_PLACE = 25;
/** Scaling a sum, or any other value, back to an integer. */
const PER_REQUANTIZATION = 30;
/** For each weight. DECODE has loops of its own for int8 values at 2 to 4 bits. */
const PER_DECODED = { quick: 3.7, other: 20 };
/** For each value of the largest operand. */
const PER_VALUE: ByKind<number> = {
  RESHAPE: 1,
  CONCATENATION: 1,
  STRIDED_SLICE: 3,
  MAX_POOL_2D: 15,
  AVERAGE_POOL_2D: 15,
  QUANTIZE: 30,
  [LCE_QUANTIZE]: 5,
};
const PER_OTHER_VALUE = 12;
/** BitpackLayer: for each multiply-add, each weight that it decodes, and each value that it computes. */
const PACKED_LAYER = {
  INT8: { product: 1.05, depthwise: 10, pair: 1.6, single: 3.5, value: 30 },
  FLOAT32: { product: 2.3, depthwise: 9, pair: 4, single: 4, value: 20 },
};

function packedLayer(operator: Operator): number {
  const layer = readPackedLayer(operator);
  const { kind, rows, rowLength } = layer;
  const { pixels, tile, hasPairs } = tilingOf(layer, operator);
  if (kind === 'GATHER') return operator.output.count * PER_OTHER_VALUE;
  const per = PACKED_LAYER[operator.input.type === 'INT8' ? 'INT8' : 'FLOAT32'];
  const product = kind === 'DEPTHWISE_CONV_2D' ? per.depthwise : per.product;
  return pixels * rows * (rowLength * (product + (hasPairs ? per.pair : per.single) / tile) + per.value);
}

function decoding({ inputs, outputs }: Operator): number {
  return outputs.reduce((sum, output, index) => {
    const { bits = 0 } = readDecodeDescription(inputs[2 * index + 1]?.data ?? new Uint8Array()) ?? {};
    const isQuick = output?.type === 'INT8' && bits >= 2 && bits <= 4;
    return sum + (output?.count ?? 0) * PER_DECODED[isQuick ? 'quick' : 'other'];
  }, 0);
}

function perMultiplyAdd({ kind, inputs }: Operator, isOnVendorKernel: boolean): number {
  if (kind === LCE_BCONV) return PER_MULTIPLY_ADD.xnor;
  const isDepthwise = kind === 'DEPTHWISE_CONV_2D';
  if (isOnVendorKernel) return isDepthwise ? PER_MULTIPLY_ADD.vendorDepthwise : PER_MULTIPLY_ADD.vendor;
  const shape = inputs[1]?.shape ?? [];
  if (shape.length !== 4 || kind === 'BATCH_MATMUL') return PER_MULTIPLY_ADD.dense;
  return PER_MULTIPLY_ADD.convolution + PER_WINDOW_PLACE / (isDepthwise ? 1 : shape[3]);
}

function instructionsOf(operator: Operator, kernels: Kernels): number {
  const { kind, input, output } = operator;
  if (kind === TFLM_DECODE) return decoding(operator);
  if (!output) return 0;
  if (kind === BITPACK_LAYER) return packedLayer(operator);
  const isInteger = output.isQuantized;
  const requantizing = isInteger ? output.count * PER_REQUANTIZATION : 0;
  const products = multiplyAdds(operator);
  if (products > 0) return products * perMultiplyAdd(operator, isInteger && kernels !== 'reference') + requantizing;
  const values = kind === 'GATHER' ? output.count : Math.max(output.count, input?.count ?? 0);
  return values * (PER_VALUE[kind] ?? PER_OTHER_VALUE) + (PER_VALUE[kind] ? 0 : requantizing);
}

/** Each branch and each loop's body counts once. */
export function estimateInstructions(model: Model, kernels: Kernels = 'reference'): number {
  return operatorsOfEachRun(model).reduce(
    (sum, operator) => sum + PER_OPERATOR + (instructionsOf(operator, kernels) || 0),
    PER_OPERATOR,
  );
}
