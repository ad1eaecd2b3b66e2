import {
  after,
  alone,
  B,
  mixed,
  on,
  onThreshold,
  positive,
  Q,
  refusedBy,
  trained,
} from '../../../support/case-parts.js';
import { inBranch } from '../../../support/control-flow.js';
import { RELU, RELU6, SAME } from '../../../support/net.js';
import { pointwiseSums, readBySign } from '../../../support/step-parts.js';

export const FUSION_CASES = {
  'MUL, ADD, SUB and DIV': {
    model: after((net, y) => net.op('DIV', [net.op('SUB', [3, net.affine(y, mixed, onThreshold)]), 4])),
    operators: [Q, B],
  },
  'not a constant divided by the layer': {
    model: after((net, y) => net.op('DIV', [2, y]), { bias: () => 0.5 }),
    operators: [Q, B, 'DIV'],
  },
  'not a factor for each pixel': {
    model: after((net, y) => net.op('MUL', [y, net.constant([4, 4, 1], mixed)])),
    operators: [Q, B, 'MUL'],
  },
  'not a factor after a tensor that is an output': {
    model: after((net, y) => [y, net.op('MUL', [y, 2])]),
    operators: [Q, B, 'MUL'],
  },
  'a ReLU before the batch norm': {
    model: after((net, y) => net.affine(y, mixed, onThreshold), { activation: RELU }),
    operators: [Q, B],
  },
  'a ReLU after negative factors': {
    model: after((net, y) => net.op('RELU', [net.op('MUL', [y, net.constant([32], mixed)])])),
    operators: [Q, B],
  },
  'not a ReLU after a bias': { model: alone({ activation: RELU, bias: onThreshold }), operators: [Q, B, 'RELU'] },
  'not a ReLU6 after a scale': { model: alone({ activation: RELU6, scale: positive }), operators: [Q, B, 'RELU6'] },
  'not a ReLU with zero padding': { model: alone({ activation: RELU, padding: SAME }), operators: [Q, B, 'RELU'] },
  'a NEG joins the multiplier': { model: after((net, y) => net.op('NEG', [y])), operators: [Q, B] },
};

const LINEAR_STEPS = {
  'a ReLU after a bias': [alone({ activation: RELU, bias: onThreshold }), 'a bias comes before the activation'],
  'a ReLU6 after a scale': [
    alone({ activation: RELU6, scale: positive }),
    'a scale comes before an activation with an upper limit',
  ],
  'a ReLU after zero padding': [
    alone({ activation: RELU, padding: SAME }),
    'the kernel takes no activation with zero padding',
  ],
  'a clamp after a ReLU': [
    after((net, y) => net.op('RELU_N1_TO_1', [y]), { activation: RELU }),
    'it has an activation already',
  ],
  'factors whose product is no float': [
    after((net, y) => net.op('RELU_N1_TO_1', [net.op('MUL', [net.op('MUL', [y, 2 ** 100]), 2 ** 100])])),
    'its multiplier or bias would overflow',
  ],
};
const BEFORE_SIGN = 'fuseLinearSteps: the kernel would round differently before a SIGN';
const BEFORE_THRESHOLD = 'fuseLinearSteps: the kernel would round differently where values meet a threshold';

const SCALE = 0.0371;

/** Two scaled sums, which cancel exactly wherever their integers do. */
function scaledSums(net, x, options) {
  const terms = [1, 3].map((bias) => net.op('MUL', [pointwiseSums(net, x, { bias: () => bias, ...options }), SCALE]));
  return net.op('ADD', terms);
}
const cancelling = (read, options) => on((net, x) => read(net, scaledSums(net, x, options)));

const cast = (net, kind, operands) => net.op('CAST', [net.op(kind, operands, { type: 'BOOL' })]);

export const NEAR_MISSES = {
  ...refusedBy('fuseLinearSteps', LINEAR_STEPS),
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
      return net.op('SIGN', [net.op('ADD', [pointwiseSums(net, x, options), pointwiseSums(net, x, options)])]);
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
      const shifted = pointwiseSums(net, x, { bias: () => -32 });
      return net.op('SIGN', [net.op('ADD', [net.op('MUL', [net.op('MUL', [shifted, 0.5]), 0.1]), 1.6])]);
    }),
    refusal: BEFORE_SIGN,
  },
  'a binarization of scaled sums': {
    model: cancelling((net, y) => net.conv(net.binarize(y), { kernel: [1, 1] })),
    refusal: BEFORE_THRESHOLD,
  },
  'a binarization of the difference of two layers that share a batch norm': {
    model: on((net, x) => {
      const twins = [1, 3].map((bias) => net.affine(pointwiseSums(net, x, { bias: () => bias }), SCALE, trained));
      return net.conv(net.binarize(net.op('SUB', twins)), { kernel: [1, 1] });
    }),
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
