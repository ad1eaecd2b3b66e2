import { B, BUILTIN_SIGNS, D, NOT_RUN, on, Q, refusedBy } from '../../../support/case-parts.js';
import { SAME } from '../../../support/net.js';

/** With `batch` −1, the file states 1 where the true batch is 4, as a converter does. */
function dilatedByBatches(pads, crops, batch = 1) {
  return on(
    (net, x) => {
      const [block, size] = [net.ints([2, 2]), (6 + pads[0] + pads[1]) / 2];
      const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), block, net.ints([...pads, ...pads], [2, 2])], {
        sizes: [batch < 0 ? -1 : 4, size, size, 32],
      });
      const side = 2 * (size - 2) - crops[0] - crops[1];
      return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), block, net.ints([...crops, ...crops], [2, 2])], {
        sizes: [batch, side, side, 16],
      });
    },
    [batch, 6, 6, 32],
  );
}

export const FUSION_CASES = {
  'dilation spelled by batches': { model: dilatedByBatches([0, 2], [0, 2]), operators: [Q, B] },
  'SAME dilation spelled by batches': { model: dilatedByBatches([2, 2], [0, 0]), operators: [Q, B] },
  'dilation spelled by batches, at any batch': { model: dilatedByBatches([2, 2], [0, 0], -1), operators: [Q, B] },
  'not causal dilation spelled by batches': {
    model: dilatedByBatches([4, 0], [0, 0]),
    operators: [...BUILTIN_SIGNS, 'SPACE_TO_BATCH_ND', D, 'CONV_2D', 'BATCH_TO_SPACE_ND'],
  },
  'not batches that are put together in another shape than they were cut': {
    model: on((net, x) => {
      const none = net.ints([0, 0, 0, 0], [2, 2]);
      const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), net.ints([2, 2]), none], { sizes: [4, 3, 3, 32] });
      return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), net.ints([4, 1]), none], { sizes: [1, 4, 1, 16] });
    }),
    operators: [...BUILTIN_SIGNS, 'SPACE_TO_BATCH_ND', D, 'CONV_2D', 'BATCH_TO_SPACE_ND'],
  },
};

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

export const NEAR_MISSES = refusedBy('fuseDilations', DILATIONS);
