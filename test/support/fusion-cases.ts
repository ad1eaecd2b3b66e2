/**
 * Each fusion of the lce target, and the near misses that must not fuse. `operators` is the whole result, and
 * `note` the reason for the last filter. The unit tests check those; the runtime tests check that every target computes what the original does.
 */
import {
  after,
  alone,
  B,
  BUILTIN_SIGNS,
  compare,
  D,
  IMAGE,
  mixed,
  next,
  on,
  onThreshold,
  POOL,
  positive,
  Q,
} from './case-parts.js';
import { LAYOUT_CASES } from './layout-cases.js';
import { Net, quantization, RELU, RELU6, SAME } from './net.js';
import { STEP_CASES } from './step-cases.js';

function int8Conv(net, signs, scales = 1) {
  const steps = (scale) => quantization(Array(scales).fill(scale));
  const filter = net.signs([32, 3, 3, 32], { type: 'INT8', scale: () => 64, quantization: steps(1 / 64) });
  const bias = net.constant([32], (channel) => 4096 * onThreshold(channel), {
    type: 'INT32',
    quantization: steps(1 / 4096),
  });
  return net.conv(signs, { filter, bias, type: 'INT8', quantization: quantization(1, 5) });
}

function int8Chain(addend) {
  return on((net, x) => {
    const quantized = (value, scale, zeroPoint = 0) =>
      net.op('QUANTIZE', [value], { type: 'INT8', quantization: quantization(scale, zeroPoint) });
    const constant = net.constant([], 127, { type: 'INT8', quantization: quantization(addend / 127) });
    const sum = net.op('ADD', [quantized(net.op('SIGN', [x]), 1 / 64), constant], {
      type: 'INT8',
      quantization: quantization(1 / 64),
    });
    const signs = quantized(net.op('SIGN', [net.op('DEQUANTIZE', [sum])]), 1 / 64, -3);
    return int8Conv(net, signs);
  });
}

const int8Select = on((net, x) => {
  const int8 = { type: 'INT8', quantization: quantization(1 / 64, 2) };
  const choices = [66, -62].map((value) => net.constant(IMAGE, value, int8));
  const signs = net.op('SELECT', [compare(net, 'GREATER_EQUAL', [x, 0.25]), ...choices], int8);
  return int8Conv(net, signs);
});

/** With `batch` −1, the file states 1 where the true batch is 4, as a converter does. */
function dilatedByBatches(pads, crops, batch = 1) {
  return on(
    (net, x) => {
      const [block, size] = [net.ints([2, 2]), (6 + pads[0] + pads[1]) / 2];
      const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), block, net.ints([...pads, ...pads], [2, 2])], {
        sizes: [batch < 0 ? -1 : 4, size, size, 32],
      });
      const side = 2 * (size - 2) - crops[0] - crops[1];
      return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), block, net.ints([...crops, ...crops], [2, 2])], {
        sizes: [batch, side, side, 16],
      });
    },
    [batch, 6, 6, 32],
  );
}

function anyImageSize(options) {
  return () => {
    const net = new Net();
    return net.build(net.conv(net.binarize(net.input([1, -1, -1, 32])), options));
  };
}

export const FUSION_CASES = {
  ...STEP_CASES,
  ...LAYOUT_CASES,
  'a sign chain': { model: alone(), operators: [Q, B] },
  'not a lone sign': {
    note: /lone SIGN.*raw input/,
    model: on((net, x) => net.conv(net.op('SIGN', [x]))),
    operators: ['SIGN', D, 'CONV_2D'],
  },
  'a chain that maps 0 to −1': {
    model: on((net, x) => net.conv(net.binarize(x, -0.1))),
    operators: ['SUB', Q, B],
  },
  'a chain that adds 1, and so gives 0 and 1': {
    model: on((net, x) => net.conv(net.binarize(x, 1))),
    operators: ['SUB', Q, B],
  },
  'a select on x >= 0': {
    model: on((net, x) => net.conv(net.op('SELECT_V2', [compare(net, 'GREATER_EQUAL', [x, 0]), 1, -1]))),
    operators: [Q, B],
  },
  'a select on x < 0, between full tensors': {
    model: on((net, x) =>
      net.conv(net.op('SELECT', [compare(net, 'LESS', [x, 0]), net.constant(IMAGE, -1), net.constant(IMAGE, 1)])),
    ),
    operators: [Q, B],
  },
  'a select on x > 0': {
    model: on((net, x) => net.conv(net.op('SELECT_V2', [compare(net, 'GREATER', [x, 0]), 1, -1]))),
    operators: ['SUB', Q, B],
  },
  'a select of 1 and −2': {
    model: on((net, x) => net.conv(net.op('SELECT_V2', [compare(net, 'GREATER_EQUAL', [x, 0]), 1, -2]))),
    operators: [Q, B],
  },
  'an int8 select': { model: int8Select, operators: ['SUB', Q, B] },
  'an int8 chain, to an int8 output': { model: int8Chain(0.125), operators: [Q, B] },
  'not an int8 chain whose sum rounds to 0': {
    model: int8Chain(0.001),
    operators: ['SIGN', 'QUANTIZE', 'ADD', 'DEQUANTIZE', 'SIGN', 'QUANTIZE', D, 'MUL', 'CAST', 'CONV_2D'],
  },
  'a 0/1 activation, zero-padded': {
    model: on((net, x) => net.conv(net.op('SIGN', [net.op('RELU', [x])]), { padding: SAME, scale: mixed })),
    operators: ['SUB', Q, B],
  },

  'stride, scale and bias': {
    model: alone({ stride: [2, 3], kernel: [2, 3], scale: mixed, bias: onThreshold }),
    operators: [Q, B],
  },
  'dilation and zero padding': { model: alone({ dilation: [2, 1], padding: SAME }), operators: [Q, B] },
  'not zero padding where the window overhangs': {
    note: /overhangs/,
    model: alone({ dilation: [3, 1], padding: SAME }),
    operators: [...BUILTIN_SIGNS, D, 'CONV_2D'],
  },
  'not zero padding at an unknown image size': {
    model: anyImageSize({ padding: SAME }),
    operators: ['SIGN', 'ADD', 'SIGN', D, 'CONV_2D'],
    sizes: [1, 2, 5],
  },
  'a pointwise layer at an unknown image size': {
    model: anyImageSize({ padding: SAME, kernel: [1, 1] }),
    operators: [Q, B],
    sizes: [1, 2, 5],
  },
  'a pad with +1 at an unknown image size': {
    model: on(
      (net, x) => net.conv(net.op('PADV2', [net.binarize(x), net.ints([0, 0, 1, 1, 1, 1, 0, 0], [4, 2]), 1])),
      [1, -1, -1, 32],
    ),
    operators: [Q, B],
    sizes: [1, 2, 5],
  },
  'a pad with +1 in the SAME amounts': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], 1))),
    operators: [Q, B],
  },
  'a pad with +1 in other amounts stays, on words': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [2, 0, 1, 1], 1))),
    operators: [Q, 'PAD', B],
  },
  'a pad with −1 stays, on whole words': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], -1))),
    operators: [Q, 'PADV2', B],
  },
  'a pad with 0 in the SAME amounts': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], 0))),
    operators: [Q, B],
  },
  'not a pad with 0 in other amounts': {
    note: /more zeros than SAME/,
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [2, 0, 1, 1], 0))),
    operators: [...BUILTIN_SIGNS, 'PAD', D, 'CONV_2D'],
  },
  'dilation spelled by batches': { model: dilatedByBatches([0, 2], [0, 2]), operators: [Q, B] },
  'SAME dilation spelled by batches': { model: dilatedByBatches([2, 2], [0, 0]), operators: [Q, B] },
  'dilation spelled by batches, at any batch': { model: dilatedByBatches([2, 2], [0, 0], -1), operators: [Q, B] },
  'not causal dilation spelled by batches': {
    model: dilatedByBatches([4, 0], [0, 0]),
    operators: [...BUILTIN_SIGNS, 'SPACE_TO_BATCH_ND', D, 'CONV_2D', 'BATCH_TO_SPACE_ND'],
  },
  'groups of whole words are split': {
    model: alone({ groups: 2 }, [1, 4, 4, 64]),
    operators: [Q, 'SPLIT', B, B, 'CONCATENATION'],
  },
  'not narrow groups': {
    note: /refuses groups/,
    model: alone({ groups: 8 }),
    operators: [...BUILTIN_SIGNS, D, 'RESHAPE', 'CONV_2D'],
  },

  'MUL, ADD, SUB and DIV': {
    model: after((net, y) => net.op('DIV', [net.op('SUB', [3, net.affine(y, mixed, onThreshold)]), 4])),
    operators: [Q, B],
  },
  'not a constant divided by the layer': {
    model: after((net, y) => net.op('DIV', [2, y]), { bias: () => 0.5 }),
    operators: [Q, B, 'DIV'],
  },
  'not a factor for each pixel': {
    model: after((net, y) => net.op('MUL', [y, net.constant([4, 4, 1], mixed)])),
    operators: [Q, B, 'MUL'],
  },
  'not a factor after a tensor that is an output': {
    model: after((net, y) => [y, net.op('MUL', [y, 2])]),
    operators: [Q, B, 'MUL'],
  },
  'a ReLU before the batch norm': {
    model: after((net, y) => net.affine(y, mixed, onThreshold), { activation: RELU }),
    operators: [Q, B],
  },
  'a ReLU after negative factors': {
    model: after((net, y) => net.op('RELU', [net.op('MUL', [y, net.constant([32], mixed)])])),
    operators: [Q, B],
  },
  'not a ReLU after a bias': { model: alone({ activation: RELU, bias: onThreshold }), operators: [Q, B, 'RELU'] },
  'not a ReLU6 after a scale': { model: alone({ activation: RELU6, scale: positive }), operators: [Q, B, 'RELU6'] },
  'not a ReLU with zero padding': { model: alone({ activation: RELU, padding: SAME }), operators: [Q, B, 'RELU'] },

  'thresholds, with negative and zero scales and ties': {
    model: after((net, y) => next(net, net.affine(y, mixed, onThreshold))),
    operators: [Q, B, B],
  },
  'thresholds through a PReLU': {
    model: after((net, y) => next(net, net.op('PRELU', [y, net.constant([32], positive)]))),
    operators: [Q, B, B],
  },
  'no thresholds through a PReLU with a negative slope': {
    model: after((net, y) => next(net, net.op('PRELU', [y, net.constant([32], mixed)]))),
    operators: [Q, B, 'PRELU', Q, B],
  },
  'no thresholds with zero padding': { model: after(next, { padding: SAME }), operators: [Q, B, Q, B] },
  'no thresholds on a tensor with another reader': {
    model: after((net, y) => net.op('ADD', [next(net, y, { channels: 32 }), y])),
    operators: [Q, B, Q, B, 'ADD'],
  },
  'no thresholds on an output': { model: after((net, y) => [y, next(net, y)]), operators: [Q, B, Q, B] },
  'signs that are an output as well': {
    model: after((net, y) => {
      const signs = net.binarize(y);
      return [signs, net.conv(signs)];
    }),
    operators: [Q, B, Q, ...BUILTIN_SIGNS, B],
  },
  'pooling before a binarization': { model: on((net, x) => next(net, net.pool(x))), operators: [Q, POOL, B] },
  'not pooling with a ReLU': {
    model: on((net, x) => next(net, net.pool(x, { activation: RELU }))),
    operators: ['MAX_POOL_2D', Q, B],
  },
  'not average pooling': {
    model: after((net, y) => next(net, net.pool(y, { kind: 'AVERAGE_POOL_2D' }))),
    operators: [Q, B, 'AVERAGE_POOL_2D', Q, B],
  },
  'pooling, then a positive batch norm': {
    model: after((net, y) => next(net, net.affine(net.pool(y), positive, onThreshold))),
    operators: [Q, B, POOL, B],
  },
  'pooling, then a batch norm of either sign': {
    model: after((net, y) => next(net, net.affine(net.pool(y), mixed, onThreshold))),
    operators: [Q, B, POOL, 'BITWISE_XOR', B],
  },

  'dense layers after a flatten': {
    model: after((net, y) => net.dense(net.binarize(net.dense(net.binarize(net.flatten(y)), { channels: 17 })))),
    operators: [Q, B, 'RESHAPE', B, B, 'RESHAPE'],
  },
  'a flatten of rows that fill no word packs after it': {
    model: after((net, y) => net.dense(net.flatten(net.binarize(y))), { channels: 17 }),
    operators: [Q, B, 'RESHAPE', Q, B, 'RESHAPE'],
  },
  'a batch matmul': {
    model: on(
      (net, x) =>
        net.op('BATCH_MATMUL', [net.binarize(x), net.signs([40, 24], { axis: 1, scale: mixed })], {
          sizes: [2, 5, 24],
        }),
      [2, 5, 40],
    ),
    operators: [Q, 'EXPAND_DIMS', B, 'SQUEEZE'],
  },
  'a depthwise filter is expanded': {
    note: /no binary kernel.*DEPTHWISE/,
    model: on((net, x) => net.depthwise(net.binarize(x), { scale: mixed })),
    operators: [...BUILTIN_SIGNS, D, 'MUL', 'DEPTHWISE_CONV_2D'],
  },
  'a NEG joins the multiplier': { model: after((net, y) => net.op('NEG', [y])), operators: [Q, B] },
  'not a pad with zeros at an unknown image size': {
    model: on(
      (net, x) => net.conv(net.op('PAD', [net.binarize(x), net.ints([0, 0, 1, 1, 1, 1, 0, 0], [4, 2])])),
      [1, -1, -1, 32],
    ),
    operators: ['SIGN', 'ADD', 'SIGN', 'PAD', D, 'CONV_2D'],
    note: /overhangs/,
    sizes: [1, 2, 5],
  },
  'thresholds through a NEG and a LEAKY_RELU': {
    model: after((net, y) => next(net, net.op('LEAKY_RELU', [net.op('NEG', [y])], { options: { alpha: 0.5 } })), {
      bias: onThreshold,
    }),
    operators: [Q, B, B],
  },
  'thresholds on a pointwise layer, which SAME does not pad': {
    model: after(next, { kernel: [1, 1], padding: SAME, bias: onThreshold }),
    operators: [Q, B, B],
  },
  'not a matmul whose filter has a batch axis': {
    model: on(
      (net, x) => net.op('BATCH_MATMUL', [net.binarize(x), net.signs([1, 64, 24], { axis: 2 })], { sizes: [2, 3, 24] }),
      [2, 3, 64],
    ),
    operators: [...BUILTIN_SIGNS, D, 'RESHAPE', 'BATCH_MATMUL'],
  },
  'not batches that are put together in another shape than they were cut': {
    model: on((net, x) => {
      const none = net.ints([0, 0, 0, 0], [2, 2]);
      const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), net.ints([2, 2]), none], { sizes: [4, 3, 3, 32] });
      return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), net.ints([4, 1]), none], { sizes: [1, 4, 1, 16] });
    }),
    operators: [...BUILTIN_SIGNS, 'SPACE_TO_BATCH_ND', D, 'CONV_2D', 'BATCH_TO_SPACE_ND'],
  },
  'an int8 bias with a scale for each channel': {
    model: on((net, x) => {
      const signs = net.op('QUANTIZE', [net.binarize(x)], { type: 'INT8', quantization: quantization(1 / 64) });
      return int8Conv(net, signs, 32);
    }),
    operators: [Q, B],
  },
  'no LceDequantize on a batch that may change': {
    model: on((net, x) => net.depthwise(net.binarize(x)), [-1, 6, 6, 32]),
    operators: ['SIGN', 'ADD', 'SIGN', D, 'DEPTHWISE_CONV_2D'],
    sizes: [3],
  },
};
