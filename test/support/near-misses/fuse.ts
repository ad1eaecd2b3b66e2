import { after, alone, mixed, next, on, onThreshold, positive } from '../case-parts.js';
import { quantization, RELU, RELU6, SAME } from '../net.js';
import { NOT_RUN, refusedBy, transposed } from './parts.js';

const TANH = 4;
const int8 = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });

/** Signs that no elementwise function of one tensor gives, so that they are lifted as they are. */
const joinedSigns = (net, x) => net.concat(net.binarize(x), net.binarize(net.op('NEG', [x])));

/** A convolution on the batches that blocks of 2×2 cut an image of 14×14 into. */
const onBatches = (options, { block = [2, 2], pads = [0, 0, 0, 0], joinedBy = block } = {}) =>
  on(
    (net, x) => {
      const side = (14 + pads[0] + pads[1]) / 2;
      const cut = [net.binarize(x), net.ints(block), net.ints(pads, [2, 2])];
      const y = net.conv(net.op('SPACE_TO_BATCH_ND', cut, { sizes: [4, side, side, 32] }), options);
      return net.op('BATCH_TO_SPACE_ND', [y, net.ints(joinedBy), net.ints(0, [2, 2])], {
        sizes: [1, y.shape[1] * joinedBy[0], y.shape[2] * joinedBy[1], 16],
      });
    },
    [1, 14, 14, 32],
  );

const DILATIONS = {
  'a dilated convolution on batches': [onBatches({ dilation: [2, 2] }), 'the convolution is dilated already'],
  'a strided convolution on batches': [onBatches({ stride: [2, 2] }), 'the convolution has a stride'],
  'a padded convolution on batches': [onBatches({ padding: SAME }), 'the convolution pads each batch'],
  'batches that are joined in other blocks': [
    onBatches({}, { joinedBy: [4, 1] }),
    'it joins other blocks than were cut',
  ],
  'batches whose blocks are an input': [
    on((net, x) => {
      const operands = [net.input([2], 'INT32'), net.ints(0, [2, 2])];
      const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), ...operands], { sizes: [4, 3, 3, 32] });
      return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), ...operands], { sizes: [1, 2, 2, 16] });
    }),
    'its blocks or paddings are not constant',
    NOT_RUN,
  ],
  'batches of an image of any size': [
    on(
      (net, x) => {
        const operands = [net.ints([2, 2]), net.ints(0, [2, 2])];
        const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), ...operands], { sizes: [4, -1, -1, 32] });
        return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), ...operands], { sizes: [1, -1, -1, 16] });
      },
      [1, -1, -1, 32],
    ),
    'its ends are not floats of a fixed size',
    NOT_RUN,
  ],
  'batches with causal padding': [onBatches({}, { pads: [4, 0, 4, 0] }), 'its padding is neither VALID nor SAME'],
};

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

const flattened = (net, x) => net.flatten(transposed(net, x, [0, 3, 1, 2]));

const DENSE_LAYERS = {
  'one filter that two layers read along different axes': [
    on(
      (net, x) => {
        const signs = net.binarize(x);
        const filter = net.signs([64, 64], { scale: positive });
        return [net.dense(signs, { filter }), net.op('BATCH_MATMUL', [signs, filter], { sizes: [1, 64] })];
      },
      [1, 64],
    ),
    'another layer reads its filter along another axis',
  ],
  'a batch matmul that transposes its input': [
    on(
      (net, x) =>
        net.op('BATCH_MATMUL', [net.binarize(x), net.signs([64, 24])], { sizes: [1, 64, 24], options: { adjX: 1 } }),
      [1, 64, 64],
    ),
    'it transposes its input',
  ],
  'a batch matmul with a filter for each batch': [
    on(
      (net, x) => net.op('BATCH_MATMUL', [net.binarize(x), net.signs([2, 64, 24])], { sizes: [2, 3, 24] }),
      [2, 3, 64],
    ),
    'its filter has a batch axis',
  ],
  'an int8 filter of ±k with a zero point': [
    on(
      (net, x) => {
        const signs = net.op('QUANTIZE', [net.binarize(x)], int8(1 / 64));
        const filter = net.signs([32, 64], { scale: () => 64, ...int8(1 / 64, 32) });
        const bias = net.constant([32], 0, { type: 'INT32', quantization: quantization(1 / 4096) });
        const sums = net.op('FULLY_CONNECTED', [signs, filter, bias], { sizes: [1, 32], ...int8(1 / 2) });
        return net.op('DEQUANTIZE', [sums]);
      },
      [1, 64],
    ),
    'its quantization is not symmetric int8',
  ],
  'channel-first features that are an output as well': [
    on((net, x) => {
      const features = flattened(net, x);
      return [features, net.dense(net.binarize(features))];
    }),
    'something else sees the order of its features',
  ],
  'a flatten after a transpose that moves the batch': [
    on((net, x) => net.dense(net.binarize(net.flatten(transposed(net, x, [1, 0, 2])))), [3, 4, 32]),
    'its TRANSPOSE moves the batch',
  ],
  'rows that are cut from one transposed image': [
    on((net, x) => net.dense(net.binarize(net.reshape(transposed(net, x, [0, 3, 1, 2]), [18, 64])))),
    'its TRANSPOSE spans more than one row',
  ],
  'a flatten that takes a larger image too': [
    on((net, x) => net.dense(net.binarize(flattened(net, x))), [-1, 4, 4, 32]),
    'its RESHAPE cuts a larger image into rows',
    { options: { target: 'lce' }, resizes: [[1, 4, 8, 32]] },
  ],
  'a flatten of an image of any size': [
    on((net, x) => net.dense(net.binarize(net.reshape(transposed(net, x, [0, 3, 1, 2]), [-1, 64]))), [1, -1, 2, 32]),
    'its TRANSPOSE has sizes that may change',
    { options: { target: 'lce' }, resizes: [[1, 3, 2, 32]] },
  ],
  'a dense layer on rows of a shape with two open sizes': [
    on((net, x) => net.dense(net.binarize(x)), [-1, -1, 2, 2, 64]),
    'its output has a shape that a constant RESHAPE cannot give',
    { options: { target: 'lce' } },
  ],
  'weights whose scale and input are too large together': [
    on((net, x) => net.dense(net.op('MUL', [net.binarize(x), 2 ** 100]), { scale: () => 2 ** 100 }), [1, 64]),
    'its scales are not finite',
    NOT_RUN,
  ],
  'a constant for each channel between two reshapes': [
    on((net, x) => {
      const rows = net.reshape(transposed(net, x, [0, 3, 1, 2]), [1, 32, 36]);
      return net.dense(net.binarize(net.flatten(net.op('MUL', [rows, net.constant([36], mixed)]))));
    }),
    'a constant is not one for each feature',
  ],
  'a quantized constant for each feature': [
    on((net, x) => {
      const features = net.op('QUANTIZE', [flattened(net, x)], int8(0.25));
      const sums = net.op('ADD', [features, net.constant([1152], onThreshold, int8(0.25))], int8(0.25));
      return net.dense(net.binarize(net.op('DEQUANTIZE', [sums])));
    }),
    'a constant for each feature is quantized',
  ],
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

export const FUSE_NEAR_MISSES = {
  ...refusedBy('fuseDilations', DILATIONS),
  ...refusedBy('fuseConvolutions', CONVOLUTIONS),
  ...refusedBy('fuseDenseLayers', DENSE_LAYERS),
  ...refusedBy('fuseThresholds', THRESHOLDS),
  ...refusedBy('fuseLinearSteps', LINEAR_STEPS),
  ...refusedBy('fusePooling', POOLINGS),
};
