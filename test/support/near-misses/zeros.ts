/** Zeros that a SIGN must still see, whether it stays or not, and ties that a threshold must still decide alike. */
import { after, on } from '../case-parts.js';
import { inBranch } from '../control-flow.js';
import { SAME } from '../net.js';

const SCALE = 0.0371;
const trained = (channel) => Math.sin(channel + 1) / 3;
const sums = (net, x, options) => net.conv(net.binarize(x), { channels: 32, kernel: [1, 1], ...options });
const readBySign = (net, y) => net.conv(net.op('SIGN', [y]), { kernel: [1, 1] });

const ONE_TENSOR = 'binarizeLoneSigns: its input is a sum of two terms that come from one tensor';
const BEFORE_SIGN = 'fuseLinearSteps: the kernel would round differently before a SIGN';
const BEFORE_THRESHOLD = 'fuseLinearSteps: the kernel would round differently where values meet a threshold';

/** The SIGN of `y − other(y)`, where `y` comes from a batch norm and is never 0 itself. */
const lessItself = (other, scale = 0.25) => ({
  model: on((net, x) => {
    const y = net.affine(sums(net, x, { scale: () => scale }), 0.7, trained);
    return readBySign(net, net.op('SUB', [y, other(net, y)]));
  }),
  refusal: ONE_TENSOR,
});

/** Two scaled sums, which cancel exactly wherever their integers do. */
function scaledSums(net, x, options) {
  const terms = [1, 3].map((bias) => net.op('MUL', [sums(net, x, { bias: () => bias, ...options }), SCALE]));
  return net.op('ADD', terms);
}
const cancelling = (read, options) => on((net, x) => read(net, scaledSums(net, x, options)));

const cast = (net, kind, operands) => net.op('CAST', [net.op(kind, operands, { type: 'BOOL' })]);

export const ZERO_NEAR_MISSES = {
  'the sign of a dead zone': lessItself((net, y) => net.op('RELU_N1_TO_1', [y]), 0.3),
  'the sign of a value less its magnitude': lessItself((net, y) => net.op('ABS', [y])),
  'the sign of a value less the largest near it': lessItself((net, y) =>
    net.pool(y, { size: [3, 3], stride: [1, 1], padding: SAME }),
  ),
  'the sign of an image less its mirror image': lessItself((net, y) => net.op('REVERSE_V2', [y, net.ints([1])])),
  'the sign of a value less a layer that copies it': lessItself((net, y) =>
    net.depthwise(y, { filter: net.constant([1, 1, 1, 32], 1) }),
  ),
  'the sign of one layer less a clamp of its twin': {
    model: on((net, x) => {
      const filter = net.signs([32, 1, 1, 32], { scale: () => 0.25 });
      const [y, twin] = [0, 1].map(() => sums(net, x, { filter, bias: (channel) => 1.5 + trained(channel) }));
      return readBySign(net, net.op('SUB', [y, net.op('RELU_N1_TO_1', [twin])]));
    }),
    refusal: ONE_TENSOR,
  },
  'the sign of the difference of two layers with one batch norm': {
    model: on((net, x) => {
      const terms = [0, 1].map(() => net.affine(sums(net, x, { kernel: [3, 3], padding: SAME }), SCALE, trained));
      return readBySign(net, net.op('SUB', terms));
    }),
    refusal: 'binarizeLoneSigns: its input is a sum of terms that can cancel, or both be 0',
  },

  'the sign of scaled sums': { model: cancelling(readBySign), refusal: BEFORE_SIGN },
  'the sign of scaled sums with zero padding': {
    model: cancelling(readBySign, { kernel: [3, 3], padding: SAME }),
    refusal: BEFORE_SIGN,
  },
  'the sign of scaled sums, which no layer reads': {
    model: cancelling((net, y) => net.op('SIGN', [y])),
    refusal: BEFORE_SIGN,
  },
  'the sign of scaled sums behind a layer without a bias': {
    model: cancelling((net, y) => net.op('SIGN', [net.depthwise(y, { filter: net.constant([1, 1, 1, 32], 2) })])),
    refusal: BEFORE_SIGN,
  },
  'the sign of sums whose filters hold a scale that only short sums keep exact': {
    model: on((net, x) => {
      const options = { kernel: [3, 3], scale: () => 234_567 / 2 ** 21 };
      return net.op('SIGN', [net.op('ADD', [sums(net, x, options), sums(net, x, options)])]);
    }),
    refusal: BEFORE_SIGN,
  },
  'the sign, in a branch, of scaled sums': {
    model: cancelling((net, y) => inBranch(net, y, (branch, value) => branch.op('SIGN', [value]))),
    options: { target: 'tflm-xnor' },
    refusal: BEFORE_SIGN,
  },
  'the sign of scaled sums that a branch gives': {
    model: on((net, x) => net.op('SIGN', [inBranch(net, x, (branch, value) => scaledSums(branch, value))])),
    options: { target: 'tflm-xnor' },
    refusal: BEFORE_SIGN,
  },
  "the sign of sums that start as the kernel's do, and are scaled twice": {
    model: on((net, x) => {
      const shifted = sums(net, x, { bias: () => -32 });
      return net.op('SIGN', [net.op('ADD', [net.op('MUL', [net.op('MUL', [shifted, 0.5]), 0.1]), 1.6])]);
    }),
    refusal: BEFORE_SIGN,
  },
  'a binarization of scaled sums': {
    model: cancelling((net, y) => net.conv(net.binarize(y), { kernel: [1, 1] })),
    refusal: BEFORE_THRESHOLD,
  },
  'a comparison of scaled sums with 0': {
    model: cancelling((net, y) => cast(net, 'EQUAL', [y, 0])),
    refusal: BEFORE_THRESHOLD,
  },
  'a tenth of a sum, less four tenths, rounded down': {
    model: after((net, y) => net.op('FLOOR', [net.affine(y, 0.1, -0.4)])),
    refusal: BEFORE_THRESHOLD,
  },
};
