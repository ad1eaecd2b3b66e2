import { after, B, next, on, POOL, Q, refusedBy } from '../../../support/case-parts.js';
import { RELU } from '../../../support/net.js';

export const FUSION_CASES = {
  'pooling before a binarization': { model: on((net, x) => next(net, net.pool(x))), operators: [Q, POOL, B] },
  'not pooling with a ReLU': {
    model: on((net, x) => next(net, net.pool(x, { activation: RELU }))),
    operators: ['MAX_POOL_2D', Q, B],
  },
  'not average pooling': {
    model: after((net, y) => next(net, net.pool(y, { kind: 'AVERAGE_POOL_2D' }))),
    operators: [Q, B, 'AVERAGE_POOL_2D', Q, B],
  },
};

const POOLINGS = {
  'a pooling with a ReLU before a binarization': [
    on((net, x) => next(net, net.pool(x, { activation: RELU }))),
    'the pooling has an activation',
  ],
  'a pooling that is an output as well': [
    on((net, x) => {
      const pooled = net.pool(x);
      return [pooled, next(net, pooled)];
    }),
    'the pooled values have another reader',
  ],
};

export const NEAR_MISSES = refusedBy('fusePooling', POOLINGS);
