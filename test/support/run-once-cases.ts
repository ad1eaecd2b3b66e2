/** Models with a constant that an operator fills on the first run only. */
import { int8 } from './case-parts.js';
import { declared } from './net.js';
import { throughDensify, throughFloat16 } from './random-graphs/weights.js';

const STEPS = Array.from({ length: 32 }, (_, index) => (index % 3 === 0 ? 0 : 7 * index - 100));
const VALUES = STEPS.map((step) => step / 64);

/** XNNPACK takes no COS, so the constant's operator runs. The matmul keeps a copy of its weights in the same memory. */
const modelWith = (constant) => () =>
  declared([1, 4, 4, 32], (net, x) => {
    const shifted = net.op('ADD', [x, net.op('COS', [constant(net)])]);
    const weights = net.constant([32, 16], Math.sin);
    return net.op('TANH', [net.op('BATCH_MATMUL', [shifted, weights], { sizes: [1, 4, 4, 16], options: {} })]);
  });

export const RUN_ONCE_CASES = {
  sparse: modelWith((net) => throughDensify(net, [32], VALUES)),
  float16: modelWith((net) => throughFloat16(net, [32], VALUES)),
  int8: modelWith((net) => net.op('DEQUANTIZE', [net.constant([32], STEPS, int8(1 / 64))])),
};

/** The same DEQUANTIZE of an operand that is computed, which runs every time. */
export const runsEveryTime = modelWith((net) =>
  net.op('DEQUANTIZE', [net.op('QUANTIZE', [net.input([32])], int8(1 / 64))]),
);
