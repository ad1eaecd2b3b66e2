import { B, BUILTIN_SIGNS, D, on, Q } from '../../../support/case-parts.js';

export const FUSION_CASES = {
  'a pad with +1 in other amounts stays, on words': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [2, 0, 1, 1], 1))),
    operators: [Q, 'PAD', B],
  },
  'a pad with −1 stays, on whole words': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], -1))),
    operators: [Q, 'PADV2', B],
  },
  'no LceDequantize on a batch that may change': {
    model: on((net, x) => net.depthwise(net.binarize(x)), [-1, 6, 6, 32]),
    operators: ['SIGN', 'ADD', 'SIGN', D, 'DEPTHWISE_CONV_2D'],
    sizes: [3],
  },
  'not a pad with −1 on rows that end inside a word': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], -1)), [1, 6, 6, 33]),
    operators: [...BUILTIN_SIGNS, 'PADV2', Q, B],
  },
};
