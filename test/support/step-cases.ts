/** Binarizations as other frameworks spell them, lone SIGNs, and the near misses of both. See fusion-cases.ts. */
import { after, B, BUILTIN_SIGNS, compare, D, IMAGE, mixed, on, onThreshold, POOL, positive, Q } from './case-parts.js';
import { quantization, RELU, RELU_N1_TO_1, SAME } from './net.js';

/** Operators one after another, each as `[kind, constant]`. */
const chain = (net, x, ...steps) =>
  steps.reduce((value, step) => {
    const [kind, ...constants] = [step].flat();
    return net.op(kind, [value, ...constants], { type: /GREATER|LESS|EQUAL/.test(kind) ? 'BOOL' : 'FLOAT32' });
  }, x);
const through = (net, surrogate, value) => net.op('ADD', [surrogate, net.op('SUB', [value, surrogate])]);
const where = (net, x, ...steps) => net.op('SELECT_V2', [chain(net, x, ...steps), 1, -1]);
const read = (spell, options) => on((net, x) => net.conv(spell(net, x), options));
const spelled = (...steps) => read((net, x) => chain(net, x, ...steps));
const TO_SIGNS = ['CAST', ['MUL', 2], ['SUB', 1]];
const MORE = /more than two values/;

function clamped(net, x) {
  const capped = net.op('SELECT_V2', [compare(net, 'GREATER', [x, 1]), 1, x]);
  return net.op('SELECT_V2', [compare(net, 'LESS', [capped, -1]), -1, capped]);
}

function roundedHardSigmoid(net, x) {
  const unit = chain(net, x, ['MUL', 0.5], ['ADD', 0.5], ['MINIMUM', 1], 'RELU');
  return chain(net, through(net, unit, net.op('ROUND', [unit])), ['MUL', 2], ['SUB', 1]);
}

function signOrOne(net, x) {
  const sign = net.op('SIGN', [x]);
  return through(net, x, net.op('ADD', [sign, net.op('SUB', [1, net.op('ABS', [sign])])]));
}

const trained = (channel) => Math.sin(channel + 1) / 3;
const signed = (net, y) => net.conv(net.op('SIGN', [y]), { kernel: [1, 1], channels: 32 });
const floats = (net, x, options) =>
  net.conv(x, { filter: net.constant([32, 1, 1, 32], (index) => (index % 613) / 64 - 4.75), ...options });
const TRAINED_SCALE = { scale: () => 1237 / 4096 };
const STAYS = ['SIGN', D, 'CONV_2D'];

export const STEP_CASES = {
  'a cast of x >= 0': { model: spelled(['GREATER_EQUAL', 0], ...TO_SIGNS), operators: [Q, B] },
  'a cast of x > 0': { model: spelled(['GREATER', 0], ...TO_SIGNS), operators: ['SUB', Q, B] },
  'a cast of x <= 0.5': { model: spelled(['LESS_EQUAL', 0.5], ...TO_SIGNS), operators: ['SUB', Q, B] },
  'a bare cast, zero-padded': {
    model: read((net, x) => chain(net, x, ['GREATER_EQUAL', 0.25], 'CAST'), { padding: SAME, scale: mixed }),
    operators: ['SUB', Q, B],
  },
  'a bare cast, pooled and zero-padded': {
    model: read((net, x) => net.pool(chain(net, x, ['GREATER', 0.5], 'CAST')), { padding: SAME, scale: mixed }),
    operators: ['SUB', Q, POOL, 'BITWISE_XOR', B],
  },
  'not two values of which neither is the padding': {
    model: read((net, x) => chain(net, x, ['GREATER', 0], 'CAST', ['ADD', 1]), { padding: SAME }),
    operators: ['SUB', ...BUILTIN_SIGNS, 'MUL', 'ADD', D, 'CONV_2D'],
    note: /value that no sign stands for/,
  },
  'a cast behind clamps': {
    model: read((net, x) => chain(net, clamped(net, x), ['GREATER_EQUAL', 0], ...TO_SIGNS)),
    operators: [Q, B],
  },
  'a clamp that is an output as well stays before its step': {
    model: on((net, x) => {
      const capped = net.op('MINIMUM', [x, 0.5]);
      return [capped, net.conv(net.binarize(capped))];
    }),
    operators: ['MINIMUM', Q, B],
  },
  'a sign with 1 for 0, straight through': { model: read(signOrOne), operators: [Q, B] },
  'a rounded hard sigmoid': { model: read(roundedHardSigmoid), operators: ['SUB', Q, B] },
  'a rounded sigmoid': { model: spelled(['ADD', 0.125], 'LOGISTIC', 'ROUND'), operators: ['SUB', Q, B] },
  'a floor between clamps': { model: spelled('FLOOR', ['MINIMUM', 0], ['MAXIMUM', -1]), operators: [Q, B] },
  'a ReLU of a sign': { model: spelled('SIGN', 'RELU'), operators: ['SUB', Q, B] },
  'a surrogate that is subtracted last': {
    model: read((net, x) => {
      const surrogate = net.op('RELU6', [x]);
      return net.op('SUB', [net.op('ADD', [where(net, x, ['GREATER_EQUAL', 0]), surrogate]), surrogate]);
    }),
    operators: [Q, B],
  },
  'a surrogate that is negated and added': {
    model: read((net, x) => net.op('ADD', [x, net.op('ADD', [net.op('MUL', [x, -1]), net.binarize(x)])])),
    operators: [Q, B],
  },
  'not a surrogate that rounds the step away': {
    model: read((net, x) => through(net, net.op('MUL', [x, 2 ** 40]), net.binarize(x))),
    operators: ['MUL', ...BUILTIN_SIGNS, 'SUB', 'ADD', D, 'CONV_2D'],
    note: /binarized, but then goes through ADD/,
  },
  'not a surrogate that differs in its two places': {
    model: read((net, x) => net.op('ADD', [net.op('ABS', [x]), net.op('SUB', [net.binarize(x), x])])),
    operators: ['ABS', ...BUILTIN_SIGNS, 'SUB', 'ADD', D, 'CONV_2D'],
  },
  'not a straight-through sum with a ReLU inside': {
    model: read((net, x) =>
      net.op('ADD', [x, net.op('SUB', [net.binarize(x), x], { options: { fusedActivationFunction: RELU } })]),
    ),
    operators: [...BUILTIN_SIGNS, 'SUB', 'ADD', D, 'CONV_2D'],
  },
  'a threshold for each channel': {
    model: read((net, x) =>
      net.op('SELECT_V2', [compare(net, 'LESS', [net.constant([32], (channel) => mixed(channel) / 2), x]), 1, -1]),
    ),
    operators: ['SUB', Q, B],
  },
  'a comparison of two activations': {
    model: read((net, x) =>
      chain(net, compare(net, 'LESS', [x, net.op('MUL', [x, net.constant([32], mixed)])]), ...TO_SIGNS),
    ),
    operators: ['MUL', 'LESS', Q, B],
  },
  'not a step that differs by position': {
    model: read((net, x) => chain(net, compare(net, 'GREATER', [x, net.constant([6, 6, 1], mixed)]), ...TO_SIGNS)),
    operators: ['GREATER', 'CAST', 'MUL', 'SUB', D, 'CONV_2D'],
    note: /differs by position/,
  },
  'not three values': {
    model: spelled('RELU_N1_TO_1', 'ROUND'),
    operators: ['RELU_N1_TO_1', 'ROUND', D, 'CONV_2D'],
    note: MORE,
  },
  'not a third value far from the step': {
    model: read((net, x) =>
      net.op('SELECT_V2', [
        compare(net, 'EQUAL', [x, 0.75]),
        5,
        net.op('SELECT_V2', [compare(net, 'LESS', [x, 0]), -1, 1]),
      ]),
    ),
    operators: ['EQUAL', ...BUILTIN_SIGNS, 'SELECT_V2', D, 'CONV_2D'],
    note: MORE,
  },
  'two steps keep their condition': {
    model: read((net, x) => where(net, x, 'ABS', ['GREATER_EQUAL', 0.5])),
    operators: ['ABS', 'SUB', Q, B],
  },
  'not a steep slope': {
    model: spelled(['MUL', 4], 'RELU_N1_TO_1'),
    operators: ['MUL', 'RELU_N1_TO_1', D, 'CONV_2D'],
    note: /not binarized: it is the model's input/,
  },
  'not values of its own for each channel': {
    model: read((net, x) => net.op('MUL', [net.binarize(x), net.constant([32], positive)])),
    operators: [...BUILTIN_SIGNS, 'MUL', D, 'CONV_2D'],
    note: /MUL then gives each channel values of its own/,
  },
  'not an average of signs': {
    model: read((net, x) => net.pool(net.binarize(x), { kind: 'AVERAGE_POOL_2D' })),
    operators: [...BUILTIN_SIGNS, 'AVERAGE_POOL_2D', D, 'CONV_2D'],
    note: /then goes through AVERAGE_POOL_2D/,
  },
  'a surrogate that is negated from the left': {
    model: read((net, x) => net.op('ADD', [x, net.op('ADD', [net.op('MUL', [-1, x]), net.binarize(x)])])),
    operators: [Q, B],
  },
  'not a sigmoid so flat that kernels disagree on its step': {
    model: read((net, x) => where(net, x, ['ADD', 9.125], 'LOGISTIC', ['GREATER', 0.9999])),
    operators: ['ADD', 'LOGISTIC', 'SUB', Q, B],
  },
  'the sign of a fused ReLU': {
    model: on((net, x) => signed(net, floats(net, x, { activation: RELU }))),
    operators: ['CONV_2D', 'SUB', Q, B],
  },
  'signs that are shifted, and not negated': {
    model: read((net, x) => net.op('ADD', [net.binarize(x), -2])),
    operators: [Q, B],
  },
  'two values that are padded with the lower': {
    model: read((net, x) => net.pad(net.op('MUL', [net.binarize(x), 2]), [1, 0, 0, 1], -2)),
    operators: [Q, 'PADV2', B],
  },
  'two values that are padded with the higher': {
    model: read((net, x) => net.pad(net.op('MUL', [net.binarize(x), 2]), [1, 0, 0, 1], 2)),
    operators: [Q, 'PAD', B],
  },
  'int8 values keep their comparison with a threshold for each channel': {
    model: read((net, x) => {
      const int8 = { type: 'INT8', quantization: quantization(0.25) };
      const limits = net.constant([32], (channel) => (channel % 3) - 1, int8);
      return net.op('SELECT_V2', [compare(net, 'GREATER', [net.op('QUANTIZE', [x], int8), limits]), 1, -1]);
    }),
    operators: ['QUANTIZE', 'GREATER', Q, B],
  },
  'a step across a reshape': {
    model: on((net, x) => net.dense(net.op('SELECT_V2', [net.flatten(compare(net, 'GREATER_EQUAL', [x, 0])), 1, -1]))),
    operators: [Q, 'RESHAPE', B, 'RESHAPE'],
  },
  'a step after a binary layer becomes its thresholds': {
    model: after((net, y) => net.conv(roundedHardSigmoid(net, y)), { scale: mixed, bias: onThreshold }),
    operators: [Q, B, B],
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
