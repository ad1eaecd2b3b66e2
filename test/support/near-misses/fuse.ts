import { next, on } from '../case-parts.js';
import { RELU } from '../net.js';

export const FUSE_NEAR_MISSES = {
  'a pooling with a ReLU before a binarization': {
    model: on((net, x) => next(net, net.pool(x, { activation: RELU }))),
    refusal: 'fusePooling: the pooling has an activation',
  },
  'a pooling that is an output as well': {
    model: on((net, x) => {
      const pooled = net.pool(x);
      return [pooled, next(net, pooled)];
    }),
    refusal: 'fusePooling: the pooled values have another reader',
  },
};
