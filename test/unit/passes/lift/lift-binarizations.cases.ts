import { alone, B, BUILTIN_SIGNS, compare, D, IMAGE, on, Q, through } from '../../../support/case-parts.js';
import { quantization, RELU } from '../../../support/net.js';
import { chain, int8Conv, read, spelled, TO_SIGNS, where } from '../../../support/step-parts.js';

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

function clamped(net, x) {
  const capped = net.op('SELECT_V2', [compare(net, 'GREATER', [x, 1]), 1, x]);
  return net.op('SELECT_V2', [compare(net, 'LESS', [capped, -1]), -1, capped]);
}

function signOrOne(net, x) {
  const sign = net.op('SIGN', [x]);
  return through(net, x, net.op('ADD', [sign, net.op('SUB', [1, net.op('ABS', [sign])])]));
}

export const FUSION_CASES = {
  'a sign chain': { model: alone(), operators: [Q, B] },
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
  'an int8 select': { model: int8Select, operators: ['SUB', Q, B] },
  'an int8 chain, to an int8 output': { model: int8Chain(0.125), operators: [Q, B] },
  'not an int8 chain whose sum rounds to 0': {
    model: int8Chain(0.001),
    operators: ['SIGN', 'QUANTIZE', 'ADD', 'DEQUANTIZE', 'SIGN', 'QUANTIZE', D, 'MUL', 'CAST', 'CONV_2D'],
  },
  'a cast of x >= 0': { model: spelled(['GREATER_EQUAL', 0], ...TO_SIGNS), operators: [Q, B] },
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
  'a floor between clamps': { model: spelled('FLOOR', ['MINIMUM', 0], ['MAXIMUM', -1]), operators: [Q, B] },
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
  'a surrogate that is negated from the left': {
    model: read((net, x) => net.op('ADD', [x, net.op('ADD', [net.op('MUL', [-1, x]), net.binarize(x)])])),
    operators: [Q, B],
  },
  'a step across a reshape': {
    model: on((net, x) => net.dense(net.op('SELECT_V2', [net.flatten(compare(net, 'GREATER_EQUAL', [x, 0])), 1, -1]))),
    operators: ['RESHAPE', Q, B, 'RESHAPE'],
  },
};
