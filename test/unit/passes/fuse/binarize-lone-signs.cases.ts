import {
  after,
  B,
  BUILTIN_SIGNS,
  D,
  IMAGE,
  mixed,
  on,
  onThreshold,
  POOL,
  positive,
  Q,
  through,
  trained,
} from '../../../support/case-parts.js';
import { quantization, RELU, RELU_N1_TO_1, SAME } from '../../../support/net.js';
import { chain, pointwiseSums, readBySign } from '../../../support/step-parts.js';

const signed = (net, y) => net.conv(net.op('SIGN', [y]), { kernel: [1, 1], channels: 32 });
const floats = (net, x, options) =>
  net.conv(x, { filter: net.constant([32, 1, 1, 32], (index) => (index % 613) / 64 - 4.75), ...options });
const TRAINED_SCALE = { scale: () => 1237 / 4096 };
const STAYS = ['SIGN', D, 'CONV_2D'];

export const FUSION_CASES = {
  'not a lone sign': {
    note: /lone SIGN.*raw input/,
    model: on((net, x) => net.conv(net.op('SIGN', [x]))),
    operators: ['SIGN', D, 'CONV_2D'],
  },
  'the sign of a fused ReLU': {
    model: on((net, x) => signed(net, floats(net, x, { activation: RELU }))),
    operators: ['CONV_2D', 'SUB', Q, B],
  },
  'a lone sign after an offset between two sums': { model: after(signed, { bias: () => 1 }), operators: [Q, B, B] },
  'a lone sign after an odd number of terms': { model: after(signed, {}, [1, 6, 6, 33]), operators: [Q, B, B] },
  'not a lone sign after an odd number of terms that zero padding makes even': {
    model: after(signed, { padding: SAME }, [1, 6, 6, 33]),
    operators: [Q, B, ...STAYS],
    note: /integer sum/,
  },
  'not a lone sign after an integer sum': {
    model: after(signed, { scale: positive }),
    operators: [Q, B, ...STAYS],
    note: /integer sum/,
  },
  'not a lone sign where one channel can cancel its offset': {
    model: after(signed, { bias: (channel) => (channel === 20 ? 6 : 1) }),
    operators: [Q, B, ...STAYS],
    note: /integer sum/,
  },
  'a lone sign after a pooling and a batch norm, straight through': {
    model: after((net, y) => {
      const normal = net.affine(net.pool(y), mixed, () => 0.25);
      return net.conv(through(net, net.op('RELU_N1_TO_1', [normal]), net.op('SIGN', [normal])), { kernel: [1, 1] });
    }),
    operators: [Q, B, POOL, 'BITWISE_XOR', B],
  },
  'a lone sign after a float layer with a bias': {
    model: on((net, x) => signed(net, floats(net, x, { bias: trained, activation: RELU_N1_TO_1 }))),
    operators: ['CONV_2D', Q, B],
  },
  'not a lone sign after a float layer without one': {
    model: on((net, x) => signed(net, floats(net, x))),
    operators: ['CONV_2D', ...STAYS],
    note: /sum without an offset/,
  },
  'not a lone sign after round weights and a round bias': {
    model: on((net, x) => signed(net, floats(net, x, { bias: () => 0.125 }))),
    operators: ['CONV_2D', ...STAYS],
    note: /sum without an offset/,
  },
  'not a lone sign after a ReLU and a scale': {
    model: on((net, x) =>
      signed(net, net.op('MUL', [floats(net, x, { bias: trained, activation: RELU }), net.constant([32], trained)])),
    ),
    operators: ['CONV_2D', 'MUL', ...STAYS],
    note: /output of a ReLU/,
  },
  'a lone sign after a ReLU and a batch norm': {
    model: on((net, x) =>
      signed(net, net.affine(floats(net, x, { bias: trained, activation: RELU }), positive, trained)),
    ),
    operators: ['CONV_2D', 'MUL', 'ADD', Q, B],
  },
  'not a lone sign of a shifted raw input': {
    model: on((net, x) => signed(net, chain(net, x, ['MUL', 0.3], ['SUB', Math.fround(0.3) / 2]))),
    operators: ['MUL', 'SUB', ...STAYS],
    note: /raw input/,
  },
  'not a lone sign of quantized values': {
    model: on((net, x) => {
      const steps = net.op('QUANTIZE', [floats(net, x, { bias: trained })], {
        type: 'INT8',
        quantization: quantization(0.5, 3),
      });
      return signed(net, net.op('DEQUANTIZE', [steps]));
    }),
    operators: ['CONV_2D', 'QUANTIZE', 'DEQUANTIZE', ...STAYS],
    note: /quantized/,
  },
  'a lone sign after a shortcut': {
    model: on((net, x) =>
      signed(net, net.op('ADD', [net.conv(net.binarize(x), { channels: 32, kernel: [1, 1], bias: trained }), x])),
    ),
    operators: [Q, B, 'ADD', Q, B],
  },
  'not a lone sign after two sums that can cancel': {
    model: on((net, x) => {
      const [a, b] = [1, 3].map((bias) => net.conv(net.binarize(x), { channels: 32, bias: () => bias }));
      return signed(net, net.op('ADD', [a, b]));
    }),
    operators: [Q, B, B, 'ADD', ...STAYS],
    note: /terms that can cancel/,
  },
  'not a lone sign after a pad with zeros': {
    model: after((net, y) => signed(net, net.pad(y, [1, 0, 0, 1], 0)), { bias: () => 1 }),
    operators: [Q, B, 'PAD', ...STAYS],
    note: /padded with zeros/,
  },
  'not a lone sign after an operator that may give anything': {
    model: after((net, y) => signed(net, net.op('MUL', [y, net.op('ADD', [y, net.constant([32], onThreshold)])])), {
      bias: () => 1,
    }),
    operators: [Q, B, 'ADD', 'MUL', ...STAYS],
    note: /output of MUL/,
  },
  'a lone sign after a LEAKY_RELU': {
    model: after((net, y) => signed(net, net.op('LEAKY_RELU', [y], { options: { alpha: 0.5 } })), { bias: () => 1 }),
    operators: [Q, B, B],
  },
  'a lone sign after a TANH': {
    model: after((net, y) => signed(net, net.op('TANH', [y])), { bias: () => 1 }),
    operators: [Q, B, 'TANH', Q, B],
  },
  'a lone sign after a PRELU with negative slopes': {
    model: after((net, y) => signed(net, net.op('PRELU', [y, net.constant([32], -0.5)])), { bias: trained }),
    operators: [Q, B, 'PRELU', Q, B],
  },
  'a lone sign after a join of two layers': {
    model: on((net, x) => {
      const [a, b] = [1, 3].map((bias) => net.conv(net.binarize(x), { bias: () => bias }));
      return signed(net, net.concat(a, b));
    }),
    operators: [Q, B, B, 'CONCATENATION', Q, B],
  },
  'not a lone sign after a mean of signs': {
    model: on((net, x) => signed(net, net.pool(net.binarize(x), { kind: 'AVERAGE_POOL_2D' }))),
    operators: [...BUILTIN_SIGNS, 'AVERAGE_POOL_2D', ...STAYS],
    note: /a sum of signs/,
  },
  'not a lone sign after a mean of odd sums': {
    model: after((net, y) => signed(net, net.pool(y, { kind: 'AVERAGE_POOL_2D' })), TRAINED_SCALE, [1, 6, 6, 33]),
    operators: [Q, B, 'AVERAGE_POOL_2D', ...STAYS],
    note: /integer sum/,
  },
  'not a lone sign after an integer sum and a pad with ones': {
    model: after((net, y) => signed(net, net.pad(y, [1, 0, 0, 1], 1)), TRAINED_SCALE),
    operators: [Q, B, 'PADV2', ...STAYS],
    note: /integer sum/,
  },
  'not a lone sign where a reshape brings other channels to an offset': {
    model: after(
      (net, y) => signed(net, net.op('ADD', [net.reshape(y, [1, 4, 4, 32]), net.constant([32], (at) => 2 * (at % 2))])),
      { channels: 64, bias: (channel) => Number(channel < 32) },
      [1, 4, 6, 32],
    ),
    operators: [Q, B, 'RESHAPE', 'ADD', ...STAYS],
    note: /integer sum/,
  },
  'not a lone sign after a product of two activations': {
    model: on(
      (net, x) => {
        const products = net.op('BATCH_MATMUL', [x, x], { sizes: [1, 2, 32, 32], options: { adjY: 1 } });
        return signed(net, products);
      },
      [1, 2, 32, 4],
    ),
    operators: ['BATCH_MATMUL', ...STAYS],
    note: /output of BATCH_MATMUL/,
  },
  'a lone sign before a layer without an XNOR kernel stays': {
    model: after((net, y) => net.depthwise(net.op('SIGN', [y])), { bias: () => 1 }),
    operators: [Q, B, 'SIGN', D, 'DEPTHWISE_CONV_2D'],
  },
  'a lone sign that no binary layer reads stays': {
    model: after((net, y) => net.op('SIGN', [y]), { bias: () => 1 }, IMAGE),
    operators: [Q, B, 'SIGN'],
  },
};

const SCALE = 0.0371;

const ONE_TENSOR = 'binarizeLoneSigns: its input is a sum of two terms that come from one tensor';

/** The SIGN of `y − other(y)`, where `y` comes from a batch norm and is never 0 itself. */
const lessItself = (other, scale = 0.25) => ({
  model: on((net, x) => {
    const y = net.affine(pointwiseSums(net, x, { scale: () => scale }), 0.7, trained);
    return readBySign(net, net.op('SUB', [y, other(net, y)]));
  }),
  refusal: ONE_TENSOR,
});

export const NEAR_MISSES = {
  'the sign of a dead zone': lessItself((net, y) => net.op('RELU_N1_TO_1', [y]), 0.3),
  'the sign of a value less its magnitude': lessItself((net, y) => net.op('ABS', [y])),
  'the sign of a value less the largest near it': lessItself((net, y) =>
    net.pool(y, { size: [3, 3], stride: [1, 1], padding: SAME }),
  ),
  'the sign of an image less its mirror image': lessItself((net, y) => net.op('REVERSE_V2', [y, net.ints([1])])),
  'the sign of a value less a layer that copies it': lessItself((net, y) =>
    net.depthwise(y, { filter: net.constant([1, 1, 1, 32], 1) }),
  ),
  'the sign of one layer less a clamp of its twin': {
    model: on((net, x) => {
      const filter = net.signs([32, 1, 1, 32], { scale: () => 0.25 });
      const [y, twin] = [0, 1].map(() => pointwiseSums(net, x, { filter, bias: (channel) => 1.5 + trained(channel) }));
      return readBySign(net, net.op('SUB', [y, net.op('RELU_N1_TO_1', [twin])]));
    }),
    refusal: ONE_TENSOR,
  },
  'the sign of the difference of two layers with one batch norm': {
    model: on((net, x) => {
      const terms = [0, 1].map(() =>
        net.affine(pointwiseSums(net, x, { kernel: [3, 3], padding: SAME }), SCALE, trained),
      );
      return readBySign(net, net.op('SUB', terms));
    }),
    refusal: 'binarizeLoneSigns: its input is a sum of terms that can cancel, or both be 0',
  },
};
