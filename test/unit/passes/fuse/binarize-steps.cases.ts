import { after, B, compare, mixed, on, onThreshold, POOL, Q, through } from '../../../support/case-parts.js';
import { quantization, SAME } from '../../../support/net.js';
import { chain, read, spelled, TO_SIGNS, where } from '../../../support/step-parts.js';

function roundedHardSigmoid(net, x) {
  const unit = chain(net, x, ['MUL', 0.5], ['ADD', 0.5], ['MINIMUM', 1], 'RELU');
  return chain(net, through(net, unit, net.op('ROUND', [unit])), ['MUL', 2], ['SUB', 1]);
}

export const FUSION_CASES = {
  'a chain that maps 0 to −1': {
    model: on((net, x) => net.conv(net.binarize(x, -0.1))),
    operators: ['SUB', Q, B],
  },
  'a chain that adds 1, and so gives 0 and 1': {
    model: on((net, x) => net.conv(net.binarize(x, 1))),
    operators: ['SUB', Q, B],
  },
  'a select on x > 0': {
    model: on((net, x) => net.conv(net.op('SELECT_V2', [compare(net, 'GREATER', [x, 0]), 1, -1]))),
    operators: ['SUB', Q, B],
  },
  'a select of 1 and −2': {
    model: on((net, x) => net.conv(net.op('SELECT_V2', [compare(net, 'GREATER_EQUAL', [x, 0]), 1, -2]))),
    operators: [Q, B],
  },
  'a 0/1 activation, zero-padded': {
    model: on((net, x) => net.conv(net.op('SIGN', [net.op('RELU', [x])]), { padding: SAME, scale: mixed })),
    operators: ['SUB', Q, B],
  },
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
  'a rounded hard sigmoid': { model: read(roundedHardSigmoid), operators: ['SUB', Q, B] },
  'a rounded sigmoid': { model: spelled(['ADD', 0.125], 'LOGISTIC', 'ROUND'), operators: ['SUB', Q, B] },
  'a ReLU of a sign': { model: spelled('SIGN', 'RELU'), operators: ['SUB', Q, B] },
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
  'two steps keep their condition': {
    model: read((net, x) => where(net, x, 'ABS', ['GREATER_EQUAL', 0.5])),
    operators: ['ABS', 'SUB', Q, B],
  },
  'not a sigmoid so flat that kernels disagree on its step': {
    model: read((net, x) => where(net, x, ['ADD', 9.125], 'LOGISTIC', ['GREATER', 0.9999])),
    operators: ['ADD', 'LOGISTIC', 'SUB', Q, B],
  },
  'signs that are shifted, and not negated': {
    model: read((net, x) => net.op('ADD', [net.binarize(x), -2])),
    operators: [Q, B],
  },
  'int8 values keep their comparison with a threshold for each channel': {
    model: read((net, x) => {
      const int8 = { type: 'INT8', quantization: quantization(0.25) };
      const limits = net.constant([32], (channel) => (channel % 3) - 1, int8);
      return net.op('SELECT_V2', [compare(net, 'GREATER', [net.op('QUANTIZE', [x], int8), limits]), 1, -1]);
    }),
    operators: ['QUANTIZE', 'GREATER', Q, B],
  },
  'a step after a binary layer becomes its thresholds': {
    model: after((net, y) => net.conv(roundedHardSigmoid(net, y)), { scale: mixed, bias: onThreshold }),
    operators: [Q, B, B],
  },
};
