import { BUILTIN_SIGNS, D, mixed, on } from '../../../support/case-parts.js';

export const FUSION_CASES = {
  'a depthwise filter is expanded': {
    note: /no binary kernel.*DEPTHWISE/,
    model: on((net, x) => net.depthwise(net.binarize(x), { scale: mixed })),
    operators: [...BUILTIN_SIGNS, D, 'MUL', 'DEPTHWISE_CONV_2D'],
  },
};
