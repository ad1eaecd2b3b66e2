/** Near misses. Each is a model that some target gets wrong without one condition of a rewrite. */
import { declared, quantization, RELU } from './net.js';

const IMAGE = [1, 6, 6, 32];

const on =
  (declare, sizes = IMAGE) =>
  () =>
    declared(sizes, declare);
const int8 = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });
const pointwise = (net, x) => net.conv(net.binarize(x), { kernel: [1, 1] });

export const GUARD_CASES = {
  'a batch matmul that transposes its input': on(
    (net, x) =>
      net.op('BATCH_MATMUL', [net.binarize(x), net.signs([64, 24])], { sizes: [1, 64, 24], options: { adjX: 1 } }),
    [1, 64, 64],
  ),
  'a filter that is scaled with a fused ReLU': on(
    (net, x) => {
      const filter = net.op('MUL', [net.signs([64, 256]), 2], { options: { fusedActivationFunction: RELU } });
      return net.dense(x, { filter });
    },
    [1, 256],
  ),
  'an int8 filter of ±k with a zero point': on(
    (net, x) => {
      const signs = net.op('QUANTIZE', [net.binarize(x)], int8(1 / 64));
      const filter = net.signs([32, 64], { scale: () => 64, ...int8(1 / 64, 32) });
      const bias = net.constant([32], 0, { type: 'INT32', quantization: quantization(1 / 4096) });
      return net.op('DEQUANTIZE', [
        net.op('FULLY_CONNECTED', [signs, filter, bias], { sizes: [1, 32], ...int8(1 / 2) }),
      ]);
    },
    [1, 64],
  ),
  'a select on x <= 0, which takes 0 for negative': on((net, x) =>
    net.conv(net.op('SELECT_V2', [net.op('LESS_EQUAL', [x, 0], { type: 'BOOL' }), 1, -1])),
  ),
  'a LEAKY_RELU with a negative slope before a threshold': on((net, x) => {
    const folded = net.op('LEAKY_RELU', [net.conv(net.binarize(x), { channels: 32 })], { options: { alpha: -1 } });
    return pointwise(net, net.op('ADD', [folded, -10.5]));
  }),
  'max pooling of negated signs': on((net, x) => net.conv(net.pool(net.op('MUL', [net.binarize(x), -2])))),
};
