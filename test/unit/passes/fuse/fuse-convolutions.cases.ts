import {
  alone,
  B,
  BUILTIN_SIGNS,
  D,
  mixed,
  NOT_RUN,
  on,
  onThreshold,
  positive,
  Q,
  refusedBy,
  TANH,
} from '../../../support/case-parts.js';
import { Net, quantization, RELU, SAME } from '../../../support/net.js';
import { chain, int8Conv, read } from '../../../support/step-parts.js';

function anyImageSize(options) {
  return () => {
    const net = new Net();
    return net.build(net.conv(net.binarize(net.input([1, -1, -1, 32])), options));
  };
}
const MIRROR = ['REVERSE_V2', 'REVERSE_V2'];

const padded = (sizes, amounts, options, then = (_, y) => y) =>
  on(
    (net, x) =>
      then(net, net.conv(net.pad(net.binarize(x), amounts, 0), { scale: mixed, bias: onThreshold, ...options })),
    sizes,
  );

export const FUSION_CASES = {
  'stride, scale and bias': {
    model: alone({ stride: [2, 3], kernel: [2, 3], scale: mixed, bias: onThreshold }),
    operators: [Q, B],
  },
  'dilation and zero padding': { model: alone({ dilation: [2, 1], padding: SAME }), operators: [Q, B] },
  'not zero padding where the window overhangs': {
    note: /overhangs/,
    model: alone({ dilation: [3, 1], padding: SAME }),
    operators: [...BUILTIN_SIGNS, D, 'CONV_2D'],
  },
  'not zero padding at an unknown image size': {
    model: anyImageSize({ padding: SAME }),
    operators: ['SIGN', 'ADD', 'SIGN', D, 'CONV_2D'],
    sizes: [1, 2, 5],
  },
  'a pointwise layer at an unknown image size': {
    model: anyImageSize({ padding: SAME, kernel: [1, 1] }),
    operators: [Q, B],
    sizes: [1, 2, 5],
  },
  'a pad with +1 at an unknown image size': {
    model: on(
      (net, x) => net.conv(net.op('PADV2', [net.binarize(x), net.ints([0, 0, 1, 1, 1, 1, 0, 0], [4, 2]), 1])),
      [1, -1, -1, 32],
    ),
    operators: [Q, B],
    sizes: [1, 2, 5],
  },
  'a pad with +1 in the SAME amounts': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], 1))),
    operators: [Q, B],
  },
  'a pad with 0 in the SAME amounts': {
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], 0))),
    operators: [Q, B],
  },
  'not a pad with 0 in other amounts': {
    note: /more zeros than SAME/,
    model: on((net, x) => net.conv(net.pad(net.binarize(x), [2, 0, 1, 1], 0))),
    operators: [...BUILTIN_SIGNS, 'PAD', D, 'CONV_2D'],
  },
  'groups of whole words are split': {
    model: alone({ groups: 2 }, [1, 4, 4, 64]),
    operators: [Q, 'SPLIT', B, B, 'CONCATENATION'],
  },
  'not narrow groups': {
    note: /refuses groups/,
    model: alone({ groups: 8 }),
    operators: [...BUILTIN_SIGNS, D, 'RESHAPE', 'CONV_2D'],
  },
  'not a pad with zeros at an unknown image size': {
    model: on(
      (net, x) => net.conv(net.op('PAD', [net.binarize(x), net.ints([0, 0, 1, 1, 1, 1, 0, 0], [4, 2])])),
      [1, -1, -1, 32],
    ),
    operators: ['SIGN', 'ADD', 'SIGN', 'PAD', D, 'CONV_2D'],
    note: /overhangs/,
    sizes: [1, 2, 5],
  },
  'an int8 bias with a scale for each channel': {
    model: on((net, x) => {
      const signs = net.op('QUANTIZE', [net.binarize(x)], { type: 'INT8', quantization: quantization(1 / 64) });
      return int8Conv(net, signs, 32);
    }),
    operators: [Q, B],
  },
  'not two values of which neither is the padding': {
    model: read((net, x) => chain(net, x, ['GREATER', 0], 'CAST', ['ADD', 1]), { padding: SAME }),
    operators: ['SUB', ...BUILTIN_SIGNS, 'MUL', 'ADD', D, 'CONV_2D'],
    note: /value that no sign stands for/,
  },
  'two values that are padded with the lower': {
    model: read((net, x) => net.pad(net.op('MUL', [net.binarize(x), 2]), [1, 0, 0, 1], -2)),
    operators: [Q, 'PADV2', B],
  },
  'two values that are padded with the higher': {
    model: read((net, x) => net.pad(net.op('MUL', [net.binarize(x), 2]), [1, 0, 0, 1], 2)),
    operators: [Q, 'PAD', B],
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
  'not a pad with zeros before SAME': {
    model: padded([1, 6, 6, 32], [1, 1, 1, 1], { padding: SAME }),
    operators: [...BUILTIN_SIGNS, 'PAD', D, 'MUL', 'CONV_2D'],
    note: /more zeros than SAME/,
  },
};

/** Signs that no elementwise function of one tensor gives, so that they are lifted as they are. */
const joinedSigns = (net, x) => net.concat(net.binarize(x), net.binarize(net.op('NEG', [x])));

const CONVOLUTIONS = {
  'max pooling of joined signs that are negated': [
    on((net, x) => net.conv(net.pool(net.op('MUL', [joinedSigns(net, x), -2])))),
    'its input is pooled where +1 stands for the lower value',
  ],
  'max pooling of signs with a ReLU': [
    on((net, x) => net.conv(net.pool(net.binarize(x), { activation: RELU }))),
    'its input is pooled with an activation',
  ],
  'signs that are padded with 2': [
    on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], 2))),
    'its input is padded with a third value',
  ],
  'signs with a scale for each channel': [
    on((net, x) => net.conv(net.op('MUL', [net.binarize(x), net.constant([32], positive)]))),
    'each channel of its input has two values of its own',
  ],
  'signs that are padded with zeros twice': [
    on((net, x) => net.conv(net.pad(net.binarize(x), [1, 1, 1, 1], 0), { padding: SAME })),
    'it is padded with more zeros than SAME adds, and no sign stands for 0',
  ],
  'two values above 0 that are padded with zeros': [
    on((net, x) => net.conv(net.op('ADD', [net.binarize(x), 2]), { padding: SAME })),
    'it pads with a value that no sign stands for',
  ],
  'zero padding of a window that overhangs its image': [
    alone({ dilation: [3, 1], padding: SAME }),
    "LCE's zero padding is wrong where the window overhangs the image, as it may here",
  ],
  'eight narrow groups': [
    alone({ groups: 8 }),
    "LCE's default kernel refuses groups, and these are too many or too narrow to split",
    { options: { target: 'lce' } },
  ],
  'groups that do not share the outputs evenly': [
    alone({ groups: 2, channels: 17 }),
    'its shapes do not fit its options',
    NOT_RUN,
  ],
  'a convolution with a fused TANH, which kernels treat differently': [
    alone({ activation: TANH }),
    'its activation is no ReLU',
    NOT_RUN,
  ],
  'a bias that is computed from the input': [
    on((net, x) => {
      const bias = net.op('SUM', [x, net.ints([0, 1, 2])], { sizes: [32], options: {} });
      return net.conv(net.binarize(x), { channels: 32, bias });
    }),
    'its bias is not a finite constant',
  ],
};

export const NEAR_MISSES = refusedBy('fuseConvolutions', CONVOLUTIONS);
