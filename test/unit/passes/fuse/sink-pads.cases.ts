import { B, BUILTIN_SIGNS, on, Q, refusedBy, transposed } from '../../../support/case-parts.js';

/** PyTorch's Conv1d after a pad of its length. `lift` takes the padded signs to `[1, 32, height, width]`. */
const conv1d = (amounts, value, lift = (net, padded) => net.reshape(padded, [1, 32, 1, padded.shape[2]])) =>
  on(
    (net, x) => {
      const sizes = [1, 32, 8 + amounts[0] + amounts[1]];
      const operands = [net.binarize(x), net.ints([0, 0, 0, 0, ...amounts], [3, 2])];
      const padded =
        value === 0 ? net.op('PAD', operands, { sizes }) : net.op('PADV2', [...operands, value], { sizes });
      return net.conv(transposed(net, lift(net, padded), [0, 2, 3, 1]), { kernel: [1, 3] });
    },
    [1, 32, 8],
  );

export const FUSION_CASES = {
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
};

const reshapedByShape = (net, padded) => {
  const shape = net.op('CONCATENATION', [net.ints([1, 32]), net.ints([1, 10])], {
    sizes: [4],
    type: 'INT32',
    options: {},
  });
  return net.op('RESHAPE', [padded, shape], { sizes: [1, 32, 1, 10] });
};

export const NEAR_MISSES = refusedBy(
  'sinkPads',
  {
    'a padded row that is folded into two': [
      conv1d([1, 1], -1, (net, padded) => net.reshape(padded, [1, 32, 2, 5])),
      'a reshape on the way joins or splits axes',
    ],
    'a padded row that is reshaped to a computed shape': [
      conv1d([1, 1], -1, reshapedByShape),
      'a reshape on the way has no constant shape',
    ],
  },
  { resizes: [] },
);
