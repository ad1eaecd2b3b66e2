import { int8, mixed, NOT_RUN, next, on, onThreshold, refusedBy, TANH } from '../../../support/case-parts.js';
import { quantization } from '../../../support/net.js';

/** A dense layer in int8 on multiples of 1/4, with sums that need no rounding. */
function int8Dense(net, x, filterZeroPoint = 0) {
  const filter = net.signs([48, 64], int8(1, filterZeroPoint));
  const bias = net.constant([48], 0, { type: 'INT32', quantization: quantization(1 / 4) });
  return net.op('FULLY_CONNECTED', [net.op('QUANTIZE', [x], int8(1 / 4)), filter, bias], {
    sizes: [1, 48],
    ...int8(1 / 4),
  });
}

/** Sums of these weights are exact, but not those of the table and the column scales that are found for them. */
function withColumnScales(net, x) {
  const weightAt = (at) => (net.random.pick([3, 18, 20, 22]) / 128) * [1, -1, -2, 0.5, 2, -0.5, 1, 4][at % 8];
  return net.conv(x, { filter: net.constant([64, 2, 2, 16], weightAt), bias: () => 0 });
}

const LAYERS = {
  'a layer with column scales whose sums meet a threshold': [
    on((net, x) => net.binarize(withColumnScales(net, x)), [1, 12, 12, 16]),
    'the kernel would round differently where values meet a threshold',
    { options: { target: 'litert-xnor', snap: true } },
  ],
  'a low-bit convolution with groups': [on((net, x) => net.conv(x, { groups: 2 })), 'it has groups'],
  'a low-bit batch matmul': [
    on((net, x) => net.op('BATCH_MATMUL', [x, net.signs([64, 24])], { sizes: [1, 3, 24], options: {} }), [1, 3, 64]),
    'no kernel for packed weights stands for its BATCH_MATMUL',
  ],
  'a low-bit convolution with a fused TANH': [
    on((net, x) => net.conv(x, { activation: TANH })),
    'its activation is no clamp',
    NOT_RUN,
  ],
  'a low-bit int8 filter with a zero point': [
    on((net, x) => net.op('DEQUANTIZE', [int8Dense(net, x, 1)]), [1, 64]),
    'its filter has a zero point',
    NOT_RUN,
  ],
  'a low-bit dense layer whose output is stated with another rank': [
    on((net, x) => net.op('FULLY_CONNECTED', [x, net.signs([24, 64])], { sizes: [1, 1, 24], options: {} }), [1, 64]),
    'its shapes do not follow from one another',
    NOT_RUN,
  ],
};

/** A first layer, then `declare`, then a binary layer. */
const beforeSigns = (declare) => on((net, x) => next(net, declare(net, net.conv(x, { channels: 32 }))), [1, 10, 10, 8]);

const SIGN_TAILS = {
  'a first layer with a negative scale before its pooling': [
    beforeSigns((net, y) => net.affine(net.pool(net.op('MUL', [y, net.constant([32], mixed)])), mixed, onThreshold)),
    'a negative scale comes before its pooling',
  ],
  'a first layer that is pooled twice': [
    beforeSigns((net, y) => net.op('NEG', [net.pool(net.op('NEG', [net.pool(y)]))])),
    'it is pooled twice',
  ],
  'a first layer whose largest values overflow and are then multiplied by 0': [
    beforeSigns((net, y) => net.affine(net.op('MUL', [y, net.constant([32], (at) => 2 + at)]), mixed, onThreshold)),
    'its steps give no number for the largest values',
  ],
  'an int8 first layer that is requantized before its threshold': [
    on(
      (net, x) => {
        const values = net.op('DEQUANTIZE', [net.op('QUANTIZE', [int8Dense(net, x)], int8(1 / 4, 3))]);
        return net.dense(net.binarize(values));
      },
      [1, 64],
    ),
    'QUANTIZE rounds its integers in a way of its own',
  ],
};

export const NEAR_MISSES = refusedBy(
  'lowerPackedLayers',
  { ...LAYERS, ...SIGN_TAILS },
  { options: { target: 'tflm-xnor' } },
);
