/** What a PyTorch export puts around its binary layers, and the near misses. See fusion-cases.ts. */
import { after, B, BUILTIN_SIGNS, compare, D, mixed, next, on, onThreshold, POOL, positive, Q } from './case-parts.js';
import { conv1d } from './near-misses/pads.js';
import { transposed } from './near-misses/parts.js';
import { RELU, SAME } from './net.js';

const channelsFirst = (net, x) => transposed(net, x, [0, 3, 1, 2]);
const channelsLast = (net, x) => transposed(net, x, [0, 2, 3, 1]);
const flattened = (net, x) => net.flatten(channelsFirst(net, x));
const OBLONG = [1, 5, 6, 32];
const MIRROR = ['REVERSE_V2', 'REVERSE_V2'];

function prelu(net, x, slope, negative = x) {
  const below = net.op('MUL', [negative, -1], { options: { fusedActivationFunction: RELU } });
  return net.op('SUB', [net.op('RELU', [x]), net.op('MUL', [below, net.constant([1, 1, 1, 32], slope)])]);
}

const padded = (sizes, amounts, options, then = (_, y) => y) =>
  on(
    (net, x) =>
      then(net, net.conv(net.pad(net.binarize(x), amounts, 0), { scale: mixed, bias: onThreshold, ...options })),
    sizes,
  );
const pooledWithPad = (amounts, value = -Infinity) =>
  after((net, y) =>
    next(net, net.affine(net.pool(net.pad(y, amounts, value), { size: [3, 3], stride: [2, 2] }), mixed, onThreshold)),
  );

export const LAYOUT_CASES = {
  'a step that stayed channel-first': {
    model: after(
      (net, y) =>
        net.conv(
          channelsLast(net, net.op('SELECT_V2', [channelsFirst(net, compare(net, 'GREATER_EQUAL', [y, 0])), 1, -1])),
        ),
      {},
      OBLONG,
    ),
    operators: [Q, B, B],
  },
  'a batch norm, a pad and a join that stayed channel-first': {
    model: after(
      (net, y) => {
        const signs = net.binarize(net.op('MUL', [channelsFirst(net, y), net.constant([32, 1, 1], mixed)]));
        const joined = net.op('CONCATENATION', [signs, signs], { sizes: [1, 64, 3, 4], options: { axis: -3 } });
        const wider = net.op('PADV2', [joined, net.ints([0, 0, 0, 0, 1, 0, 0, 2], [4, 2]), 1], {
          sizes: [1, 64, 4, 6],
        });
        return net.conv(channelsLast(net, wider));
      },
      {},
      OBLONG,
    ),
    operators: [Q, B, ...BUILTIN_SIGNS, 'CONCATENATION', 'PADV2', Q, B],
  },
  'a constant that varies along two axes is transposed with its tensor': {
    model: on(
      (net, x) =>
        next(net, channelsLast(net, net.op('ADD', [channelsFirst(net, x), net.constant([32, 5, 1], onThreshold)]))),
      OBLONG,
    ),
    operators: ['ADD', Q, B],
  },
  'two transposes that do not cancel become one': {
    model: on((net, x) => next(net, channelsFirst(net, net.op('NEG', [channelsFirst(net, x)]))), [1, 32, 4, 3]),
    operators: ['NEG', 'TRANSPOSE', Q, B],
  },
  'not a sum of two tensors that are transposed differently': {
    model: on((net, x) =>
      next(net, channelsLast(net, net.op('ADD', [channelsFirst(net, x), transposed(net, x, [0, 3, 2, 1])]))),
    ),
    operators: ['TRANSPOSE', 'TRANSPOSE', 'ADD', 'TRANSPOSE', Q, B],
  },
  'a channel-first input is transposed before it is packed': {
    model: on((net, x) => net.conv(channelsLast(net, net.binarize(x))), [1, 32, 5, 6]),
    operators: ['TRANSPOSE', Q, B],
  },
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

  "thresholds through PyTorch's PReLU": {
    model: after((net, y) => next(net, net.op('ADD', [prelu(net, y, positive), 1]))),
    operators: [Q, B, B],
  },
  "PyTorch's PReLU with slopes of either sign": {
    model: after((net, y) => prelu(net, y, mixed)),
    operators: [Q, B, 'PRELU'],
  },
  'not a PReLU of two tensors': {
    model: after((net, y) => prelu(net, y, positive, net.op('ADD', [y, 3]))),
    operators: [Q, B, 'ADD', 'MUL', 'RELU', 'MUL', 'SUB'],
  },
  'thresholds through a pooling that is padded with −∞': {
    model: pooledWithPad([1, 1, 1, 1]),
    operators: [Q, B, 'PADV2', POOL, 'BITWISE_XOR', B],
  },
  'not through a pooling that is padded with 0': {
    model: pooledWithPad([1, 1, 1, 1], 0),
    operators: [Q, B, 'PAD', 'MAX_POOL_2D', 'MUL', 'ADD', Q, B],
  },

  'zero padding with a stride is SAME on the mirrored image': {
    model: padded([1, 6, 8, 32], [1, 1, 1, 1], { stride: [2, 2] }, (net, y) => net.affine(y, mixed, onThreshold)),
    operators: [Q, ...MIRROR, B, ...MIRROR],
  },
  'an axis of an odd size is mirrored too, since a program may resize it': {
    model: padded([1, 7, 8, 34], [2, 2, 1, 1], { stride: [2, 2], kernel: [5, 3] }),
    operators: [Q, ...MIRROR, B, ...MIRROR],
  },
  'groups on a mirrored image': {
    model: padded([1, 6, 6, 64], [1, 1, 1, 1], { stride: [2, 2], groups: 2 }),
    operators: [Q, ...MIRROR, 'SPLIT', B, B, 'CONCATENATION', ...MIRROR],
  },
  'not far padding that the stride reads only at other sizes': {
    model: padded([1, 6, 6, 32], [0, 2, 0, 2], { stride: [2, 2] }),
    operators: [...BUILTIN_SIGNS, 'PAD', D, 'MUL', 'CONV_2D'],
  },
  'zero padding that no mirror fits is picked from every position': {
    model: padded([1, 9, 9, 32], [1, 1, 1, 1], { stride: [3, 3] }),
    operators: [Q, B, 'STRIDED_SLICE'],
  },
  'a Conv1d that is padded with +1': {
    model: conv1d([1, 1], 1),
    operators: [...BUILTIN_SIGNS, 'RESHAPE', 'TRANSPOSE', Q, B],
  },
  'a Conv1d that is padded with −1 at one end': {
    model: conv1d([2, 0], -1),
    operators: [...BUILTIN_SIGNS, 'RESHAPE', 'TRANSPOSE', 'PADV2', Q, B],
  },
  'a Conv1d that is padded with zeros': {
    model: conv1d([1, 1], 0),
    operators: [...BUILTIN_SIGNS, 'RESHAPE', 'TRANSPOSE', Q, B],
  },
  'not a pad with zeros before SAME': {
    model: padded([1, 6, 6, 32], [1, 1, 1, 1], { padding: SAME }),
    operators: [...BUILTIN_SIGNS, 'PAD', D, 'MUL', 'CONV_2D'],
    note: /more zeros than SAME/,
  },
  'not a pad with −1 on rows that end inside a word': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], -1)), [1, 6, 6, 33]),
    operators: [...BUILTIN_SIGNS, 'PADV2', Q, B],
  },
};
