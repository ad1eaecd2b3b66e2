/** Operators that exporters leave on constants. Each case turns 32 × 64 latent weights into as many of a few values. */
import { builtinOptions } from '../../../src/graph/operator-options.js';
import { declared, quantization } from '../../support/net.js';

const SHAPE = [32, 64];
const BOOL = { type: 'BOOL' };
const INT32 = { type: 'INT32' };
const floats = (net, x) => net.op('CAST', [x]);
const signs = (net, x) => net.op('SIGN', [x]);
const steps = (net, x) => net.op('CAST', [net.op('MUL', [x, 5])], INT32);
const integer = (kind, operand) => (net, x) =>
  floats(net, net.op(kind, [steps(net, x), net.ints([operand], [])], INT32));
const chosen = (net, condition) => net.op('SELECT_V2', [condition, 1, -1], { sizes: SHAPE });
const positive = (net, x, limit = 0) => net.op('GREATER', [x, limit], BOOL);
const corner = (net, x, sizes, begin = [0, 0]) =>
  net.op('SLICE', [signs(net, x), net.ints(begin), net.ints(sizes)], { sizes });
const moved = (net, kind, inputs, options) => net.op(kind, inputs, { sizes: SHAPE, options });

export const quantizedTo = (type, steps, sizes) => (net, x) =>
  net.op('DEQUANTIZE', [net.op('QUANTIZE', [x], { type, quantization: steps, sizes })], { sizes });

const QUANTIZERS = {
  "bitorch's sign": (net, x) => {
    const sign = signs(net, net.op('ROUND', [x]));
    return net.op('SELECT_V2', [net.op('EQUAL', [sign, 0], BOOL), 1, sign], { sizes: SHAPE });
  },
  NOT_EQUAL: (net, x) => floats(net, net.op('NOT_EQUAL', [steps(net, x), net.ints([0], [])], BOOL)),
  'LOGICAL_AND and LOGICAL_NOT': (net, x) =>
    chosen(net, net.op('LOGICAL_AND', [positive(net, x), net.op('LOGICAL_NOT', [positive(net, x, 1)], BOOL)], BOOL)),
  LOGICAL_OR: (net, x) => chosen(net, net.op('LOGICAL_OR', [positive(net, x, 1), net.op('LESS', [x, 0], BOOL)], BOOL)),
  'CAST to booleans': (net, x) => chosen(net, net.op('CAST', [steps(net, x)], BOOL)),
  'QUANTIZE to uint8': quantizedTo('UINT8', quantization(0.3, 3)),
  'QUANTIZE for each channel': quantizedTo(
    'INT8',
    quantization(Array.from({ length: 32 }, (_, row) => 0.4 + row / 50)),
  ),
  'FLOOR_DIV of integers': integer('FLOOR_DIV', 3),
  'FLOOR_MOD by a negative integer': integer('FLOOR_MOD', -3),
  'DIV of integers': integer('DIV', 3),
  'SUB of integers': integer('SUB', 2),
  'MAXIMUM of integers': integer('MAXIMUM', -1),
  BITWISE_XOR: integer('BITWISE_XOR', 5),
  'NEG of integers': (net, x) => floats(net, net.op('NEG', [steps(net, x)], INT32)),
  'ROUND of halves': (net, x) => net.op('ROUND', [net.op('ADD', [net.op('FLOOR', [net.op('MUL', [x, 3])]), 0.5])]),
  'FLOOR_DIV of floats': (net, x) => net.op('FLOOR_DIV', [x, 0.4]),
  'FLOOR_MOD of floats': (net, x) => net.op('FLOOR_MOD', [net.op('ROUND', [net.op('MUL', [x, 4])]), 2.5]),
  SQUARED_DIFFERENCE: (net, x) => net.op('SQUARED_DIFFERENCE', [signs(net, x), 0.3]),
  LEAKY_RELU: (net, x) => net.op('LEAKY_RELU', [signs(net, x)], { options: { alpha: 0.3 } }),
  ZEROS_LIKE: (net, x) => moved(net, 'SELECT_V2', [positive(net, x), signs(net, x), net.op('ZEROS_LIKE', [x])]),
  'the nearest centre': (net, x) => {
    const centres = net.constant([4], [-1.1, -0.3, 0.4, 0.9]);
    const distances = net.op('ABS', [
      net.op('SUB', [net.reshape(x, [...SHAPE, 1]), centres], { sizes: [...SHAPE, 4] }),
    ]);
    const nearest = net.emit.tensor('nearest', net.spec(SHAPE, 'INT32'));
    net.emit.operator(
      'ARG_MIN',
      [distances, net.ints([-1], [])],
      [nearest],
      builtinOptions('ArgMinOptions', { outputType: 2 }),
    );
    return moved(net, 'GATHER', [centres, nearest]);
  },
  'SLICE and PADV2': (net, x) =>
    moved(net, 'PADV2', [corner(net, x, [29, 60], [2, 3]), net.ints([1, 2, 4, 0], [2, 2]), -1]),
  TILE: (net, x) => moved(net, 'TILE', [corner(net, x, [16, 32]), net.ints([2, 2])]),
  BROADCAST_TO: (net, x) =>
    net.op('MUL', [signs(net, x), moved(net, 'BROADCAST_TO', [corner(net, x, [1, 64]), net.ints(SHAPE)])]),
  REVERSE_V2: (net, x) => moved(net, 'REVERSE_V2', [signs(net, x), net.ints([-1])]),
  CONCATENATION: (net, x) =>
    moved(net, 'CONCATENATION', [corner(net, x, [32, 24], [0, 40]), corner(net, x, [32, 40])], { axis: -1 }),
  'PACK and STRIDED_SLICE': (net, x) => {
    const pairs = net.op('PACK', [signs(net, x), floats(net, positive(net, x))], {
      sizes: [32, 2, 64],
      options: { axis: 1, valuesCount: 2 },
    });
    const bounds = [
      [0, 126],
      [32, 0],
      [1, -2],
    ].map((list) => net.ints(list));
    return moved(net, 'STRIDED_SLICE', [net.reshape(pairs, [32, 128]), ...bounds], { endMask: 2 });
  },
  CUMSUM: (net, x) => {
    const sums = net.op('CUMSUM', [steps(net, x), net.ints([1], [])], INT32);
    return floats(net, net.op('FLOOR_MOD', [sums, net.ints([4], [])], INT32));
  },
};

/** A dense layer behind `quantize(net, latent)`. The latent weights start with `first`. */
export const behind = (quantize, first = []) =>
  declared([2, 64], (net, x) => {
    const latent = net.constant(SHAPE, (index) => first[index] ?? net.random.between(-1.5, 1.5), { name: 'latent' });
    return net.op('FULLY_CONNECTED', [x, quantize(net, latent), undefined], { sizes: [2, 32], options: {} });
  });

export const CONSTANT_CASES = Object.fromEntries(
  Object.entries({ ...QUANTIZERS, 'QUANTIZE without a shape': quantizedTo('UINT8', quantization(0.3, 3), []) }).map(
    ([name, quantize]) => [name, () => behind(quantize)],
  ),
);
