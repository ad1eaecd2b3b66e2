/** Near misses. Each is a model that some target gets wrong without one condition of a rewrite. */
import { declared, Net, quantization, RELU } from './net.js';

const IMAGE = [1, 6, 6, 32];

const on =
  (declare, sizes = IMAGE) =>
  () =>
    declared(sizes, declare);
const int8 = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });
const pointwise = (net, x) => net.conv(net.binarize(x), { kernel: [1, 1] });

const total = (net, x) => net.op('SUM', [x, net.ints([0, 1, 2, 3])], { sizes: [], options: {} });

const embedding = (steps) => () => {
  const net = new Net();
  const table = net.constant([64, 64], () => net.random.int(-2, 1), { type: 'INT8', quantization: steps });
  const rows = net.op('EMBEDDING_LOOKUP', [net.input([3], 'INT32'), table], { sizes: [3, 64] });
  return net.build(rows);
};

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
  'a step of a scalar, which a threshold of one value would make a vector': on((net, x) => {
    const isAbove = net.op('GREATER', [total(net, x), 0.125], { type: 'BOOL' });
    return [net.conv(x), net.op('SUB', [net.op('MUL', [net.op('CAST', [isAbove]), 3]), 1])];
  }),
  'a PReLU of a scalar': on((net, x) => {
    const sum = total(net, x);
    const below = net.op('MUL', [sum, -1], { options: { fusedActivationFunction: RELU } });
    return [net.conv(x), net.op('SUB', [net.op('RELU', [sum]), net.op('MUL', [below, 0.25])])];
  }),
  'a constant that adds an axis between two TRANSPOSEs': on(
    (net, x) => {
      const turned = net.op('TRANSPOSE', [x, net.ints([1, 0])], { sizes: [64, 8] });
      const sums = net.op('ADD', [turned, net.constant([1, 1, 1], 0.5)], { sizes: [1, 64, 8] });
      return net.dense(net.op('TRANSPOSE', [sums, net.ints([0, 2, 1])], { sizes: [1, 8, 64] }));
    },
    [8, 64],
  ),
  'block scales on weights that have scales of their own': on(
    (net, x) => {
      const signs = net.signs([32, 4, 64], { scale: (row) => 1 + (row % 3) });
      const blocks = net.op('MUL', [signs, net.constant([32, 4, 1], (block) => 2 ** -(block % 5))]);
      return net.dense(x, { filter: net.reshape(blocks, [32, 256]) });
    },
    [1, 256],
  ),
  'an int8 embedding with one scale': embedding(quantization(1 / 8)),
  'max pooling of negated signs': on((net, x) => net.conv(net.pool(net.op('MUL', [net.binarize(x), -2])))),
};
