import {
  after,
  B,
  BUILTIN_SIGNS,
  mixed,
  next,
  onThreshold,
  POOL,
  positive,
  Q,
  refusedBy,
} from '../../../support/case-parts.js';
import { SAME } from '../../../support/net.js';

const pooledWithPad = (amounts, value = -Infinity) =>
  after((net, y) =>
    next(net, net.affine(net.pool(net.pad(y, amounts, value), { size: [3, 3], stride: [2, 2] }), mixed, onThreshold)),
  );

export const FUSION_CASES = {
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
  'pooling, then a positive batch norm': {
    model: after((net, y) => next(net, net.affine(net.pool(y), positive, onThreshold))),
    operators: [Q, B, POOL, B],
  },
  'pooling, then a batch norm of either sign': {
    model: after((net, y) => next(net, net.affine(net.pool(y), mixed, onThreshold))),
    operators: [Q, B, POOL, 'BITWISE_XOR', B],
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
  'thresholds through a pooling that is padded with −∞': {
    model: pooledWithPad([1, 1, 1, 1]),
    operators: [Q, B, 'PADV2', POOL, 'BITWISE_XOR', B],
  },
  'not through a pooling that is padded with 0': {
    model: pooledWithPad([1, 1, 1, 1], 0),
    operators: [Q, B, 'PAD', 'MAX_POOL_2D', 'MUL', 'ADD', Q, B],
  },
};

const beforeStep = (declare, options) => after((net, y) => next(net, declare(net, y)), options);

const THRESHOLDS = {
  'a pad of −∞ that is as wide as its pooling window': [
    beforeStep((net, y) => net.op('MAXIMUM', [net.pool(net.pad(y, [2, 2, 2, 2], -Infinity)), 1])),
    "the padding fills the pooling's window",
  ],
  'a pooling that is padded with 0': [
    beforeStep((net, y) => net.pool(net.pad(y, [1, 1, 1, 1], 0))),
    'the pooling is padded with another value than −∞',
  ],
  'a pad of −∞ that no pooling reads': [
    beforeStep((net, y) => net.op('MAXIMUM', [net.pad(y, [1, 1, 1, 1], -Infinity), 1])),
    'the pad is not for a VALID pooling',
  ],
  'a pooling on each side of a negation': [
    beforeStep((net, y) => net.pool(net.op('NEG', [net.pool(y)]))),
    'it is pooled twice',
  ],
  'a pooling after a reshape that mixes the channels': [
    beforeStep((net, y) => net.op('NEG', [net.pool(net.reshape(y, [1, 4, 2, 64]))]), { scale: mixed }),
    'a reshape moves its channels before a pooling',
  ],
  'a batch norm after a reshape that mixes the channels': [
    beforeStep((net, y) => net.affine(net.reshape(y, [1, 4, 2, 64]), positive, onThreshold)),
    'a reshape moves its channels before a constant for each',
  ],
  'a LEAKY_RELU with a negative slope before a threshold': [
    beforeStep((net, y) => net.op('ADD', [net.op('LEAKY_RELU', [y], { options: { alpha: -1 } }), -10.5])),
    'LEAKY_RELU is no monotonic function of each value',
  ],
  'sums that are binarized and are an output as well': [
    after((net, y) => [y, next(net, y)]),
    'its values have more than one use',
  ],
};

export const NEAR_MISSES = refusedBy('fuseThresholds', THRESHOLDS);
