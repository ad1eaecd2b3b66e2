import {
  after,
  B,
  channelsFirst,
  OBLONG,
  on,
  onThreshold,
  positive,
  Q,
  transposed,
} from '../../../support/case-parts.js';

const flattened = (net, x) => net.flatten(channelsFirst(net, x));

export const FUSION_CASES = {
  "a flatten's transpose goes into the filter": {
    model: after((net, y) => net.dense(net.binarize(flattened(net, y))), {}, OBLONG),
    operators: [Q, B, 'RESHAPE', B, 'RESHAPE'],
  },
  'not a flatten of signs at any batch, which takes a larger image too': {
    model: after((net, y) => net.dense(net.flatten(net.binarize(channelsFirst(net, y)))), {}, [-1, 5, 6, 32]),
    operators: [Q, B, 'TRANSPOSE', 'RESHAPE', Q, B, 'RESHAPE'],
    sizes: [3],
  },
  'a flatten of signs': {
    model: after((net, y) => net.dense(net.flatten(net.binarize(channelsFirst(net, y)))), {}, OBLONG),
    operators: [Q, B, 'RESHAPE', B, 'RESHAPE'],
  },
  'a batch norm after the flatten is reordered too': {
    model: after((net, y) => net.dense(net.binarize(net.affine(flattened(net, y), positive, onThreshold))), {}, OBLONG),
    operators: [Q, B, 'RESHAPE', 'MUL', 'ADD', Q, 'RESHAPE', B, 'RESHAPE'],
  },
  'not a flatten that is an output as well': {
    model: on((net, x) => {
      const features = flattened(net, x);
      return [features, net.dense(net.binarize(features))];
    }, OBLONG),
    operators: ['TRANSPOSE', 'RESHAPE', Q, 'RESHAPE', B, 'RESHAPE'],
  },
  'not a transpose that moves the batch': {
    model: on((net, x) => net.dense(net.binarize(net.flatten(transposed(net, x, [1, 0, 2])))), [3, 4, 32]),
    operators: ['TRANSPOSE', 'RESHAPE', Q, 'RESHAPE', B, 'RESHAPE'],
  },
  'not a transpose of more than one row of features': {
    model: on((net, x) => net.dense(net.binarize(net.reshape(channelsFirst(net, x), [15, 64]))), OBLONG),
    operators: ['TRANSPOSE', 'RESHAPE', Q, 'RESHAPE', B, 'RESHAPE'],
  },
};
