import { BUILTIN_SIGNS, compare, D, mixed, positive } from '../../../support/case-parts.js';
import { chain, read, spelled, TO_SIGNS } from '../../../support/step-parts.js';

const MORE = /more than two values/;

export const FUSION_CASES = {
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
};
