/** Models that `maxArena` must slice. */

import { on, positive, refusedBy } from '../../../support/case-parts.js';
import { inBranch } from '../../../support/control-flow.js';
import { convert } from '../../../support/for-size.js';
import { declared, Net, quantization, RELU } from '../../../support/net.js';

const scale = (channel) => 0.37 + channel / 100;
const bias = (channel) => (channel % 7) / 3 - 1;

export const wideDense = (options = {}) =>
  declared([1, 401], (net, x) => net.dense(x, { channels: 97, scale, bias, activation: RELU, ...options }));
const levels = (net, count) => () => (net.random.int(0, count - 1) - 2) / 3;

function int8Layer(kind, shape, scales) {
  const net = new Net();
  const x = net.input(kind === 'CONV_2D' ? [1, 4, 4, shape[3]] : [1, shape[1]], 'INT8', quantization(0.02, 3));
  const value = (index) => net.random.sign() * (20 + Math.floor((index * shape[0]) / shape.reduce((a, b) => a * b)));
  const filter = net.constant(shape, value, { type: 'INT8', quantization: quantization(scales) });
  const biasScales = quantization([scales].flat().map((each) => Math.fround(each) * Math.fround(0.02)));
  const biases = net.constant([shape[0]], (channel) => 50 * channel, { type: 'INT32', quantization: biasScales });
  const output = { type: 'INT8', quantization: quantization(0.1, -5) };
  if (kind === 'CONV_2D') return net.build(net.conv(x, { filter, bias: biases, ...output }));
  return net.build(net.op(kind, [x, filter, biases], { sizes: [1, shape[0]], options: {}, ...output }));
}
const perChannel = (count) => Array.from({ length: count }, (_, channel) => 0.002 + channel / 1e5);

/** `share` of the usual arena is asked for. `pools` is set where each slice must go through the pooling. */
export const SLICE_CASES = {
  'a dense layer whose slices start inside a byte': { model: wideDense, share: 0.3 },
  'more slices than one CONCATENATION takes': { model: wideDense, share: 0.12, least: 11 },
  'a scale that has to move': { model: wideDense, share: 0.085, movesScale: true },
  'a scale that has to move, without a bias': {
    model: () => wideDense({ bias: undefined }),
    share: 0.085,
    movesScale: true,
  },
  '3-bit weights, on any batch': {
    model: () => declared([-1, 301], (net, x) => net.dense(x, { filter: net.constant([50, 301], levels(net, 7)) })),
    share: 0.4,
  },
  'a table for each channel': {
    model: () =>
      declared([1, 600], (net, x) => {
        const value = (index) => (net.random.int(1, 3) + Math.floor(index / 600) / 7) ** 2;
        return net.dense(x, { filter: net.constant([40, 600], value) });
      }),
    share: 0.4,
  },
  'a scale for each block': {
    model: () =>
      declared([1, 512], (net, x) =>
        net.dense(x, { filter: net.constant([30, 512], (index) => net.random.sign() * scale(index >> 6)) }),
      ),
    share: 0.4,
  },
  'int8 with a scale for each channel': {
    model: () => int8Layer('CONV_2D', [45, 3, 3, 67], perChannel(45)),
    share: 0.5,
  },
  'int8 with one scale': { model: () => int8Layer('FULLY_CONNECTED', [45, 603], 0.002), share: 0.4 },
  'a float first layer, with a batch norm before its pooling': {
    model: () =>
      declared([1, 26, 26, 1], (net, x) => {
        const filter = net.constant([22, 3, 3, 1], (index) => Math.sin(index));
        const pooled = net.pool(net.op('RELU', [net.affine(net.conv(x, { filter, bias }), scale, bias)]));
        return net.conv(pooled, { channels: 8 });
      }),
    share: 0.55,
    pools: 'MAX_POOL_2D',
  },
  'channels that are padded before the pooling': {
    model: () =>
      declared([1, 5, 5, 96], (net, x) => {
        const pads = net.ints([0, 0, 0, 0, 0, 0, 8, 0], [4, 2]);
        return net.pool(net.op('PAD', [net.conv(x, { channels: 32 }), pads], { sizes: [1, 3, 3, 40] }));
      }),
    share: 0.5,
  },
  'a mean over the image': {
    model: () =>
      declared([1, 20, 20, 3], (net, x) =>
        net.op('MEAN', [net.conv(x, { channels: 48, scale }), net.ints([1, 2])], { sizes: [1, 48], options: {} }),
      ),
    share: 0.5,
    pools: 'MEAN',
  },
  'a binary convolution before an average pooling': {
    model: () =>
      declared([1, 18, 18, 8], (net, x) =>
        net.pool(net.conv(net.binarize(x), { channels: 70, scale, bias }), { kind: 'AVERAGE_POOL_2D', size: [4, 4] }),
      ),
    target: 'tflm-xnor',
    share: 0.5,
    pools: 'AVERAGE_POOL_2D',
  },
  'a batch matmul': {
    model: () =>
      declared([1, 3, 300], (net, x) =>
        net.op('BATCH_MATMUL', [x, net.signs([60, 300])], { sizes: [1, 3, 60], options: { adjY: 1 } }),
      ),
    share: 0.4,
  },
  'a layer in a branch': {
    model: () => declared([1, 150], (net, x) => inBranch(net, x, (child, y) => child.dense(y, { channels: 150 }))),
    share: 0.4,
  },
  'a filter that two layers read': {
    model: () =>
      declared([1, 150], (net, x) => {
        const filter = net.signs([150, 150]);
        return net.dense(net.dense(x, { filter }), { filter });
      }),
    share: 0.4,
  },
};

/** The files in fixtures/format-2/sliced, each with the case that it was written from. So these cases must not change. */
export const FROZEN_SLICES = Object.entries({
  'nested-concatenations': 'more slices than one CONCATENATION takes',
  'moved-scale': 'a scale that has to move',
  'moved-scale-without-bias': 'a scale that has to move, without a bias',
  'three-bits': '3-bit weights, on any batch',
  'channel-tables': 'a table for each channel',
  'block-scales': 'a scale for each block',
  'int8-channel-scales': 'int8 with a scale for each channel',
  'int8-one-scale': 'int8 with one scale',
  'stored-filter-through-pooling': 'a float first layer, with a batch norm before its pooling',
  'through-mean': 'a mean over the image',
  'xnor-through-pooling': 'a binary convolution before an average pooling',
  'batch-matmul': 'a batch matmul',
  'in-branch': 'a layer in a branch',
  'shared-filter': 'a filter that two layers read',
}).map(([file, name]) => [`format-2/sliced/${file}`, SLICE_CASES[name]]);

export const fitted = (bytes, maxArena, target = 'tflm') => convert(bytes, { target, maxArena });
export function slicedCase({ model, target = 'tflm', share }) {
  const whole = convert(model(), { target });
  const maxArena = Math.floor(share * whole.report.firmware.arenaBytes);
  return { whole, maxArena, ...fitted(model(), maxArena, target) };
}

const WITH_RELU = { options: { fusedActivationFunction: RELU } };

/** A dense layer whose filter is `weights × scale`, and which is larger than the arena. */
const scaledFilter = (declare) =>
  on(
    (net, x) =>
      declare(
        net,
        x,
        net.constant([32, 256], (index) => Math.round(512 * Math.sin(index)) / 512),
      ),
    [1, 256],
  );
const rowScales = (net) => net.constant([32, 1], (row) => row - 15.5);

const MOVES = {
  'a filter that is scaled with a ReLU, in a small arena': [
    scaledFilter((net, x, weights) => net.dense(x, { filter: net.op('MUL', [weights, rowScales(net)], WITH_RELU) })),
    'its filter is scaled with an activation',
  ],
  'a filter with a scale for each column, in a small arena': [
    scaledFilter((net, x, weights) =>
      net.dense(x, { filter: net.op('MUL', [weights, net.constant([256], positive)]) }),
    ),
    'its scale is not one stored float for each channel',
  ],
  'one row of weights with a scale for each channel, in a small arena': [
    on(
      (net, x) => {
        const filter = net.op('MUL', [net.constant([1, 256], Math.sin), rowScales(net)], { sizes: [32, 256] });
        return net.dense(x, { filter });
      },
      [1, 256],
    ),
    'its scale gives the filter another shape',
  ],
};

export const NEAR_MISSES = {
  // Excluded, since a ReLU leaves enough zeros for the filter to be packed as a pruned one.
  ...refusedBy('fitArena', MOVES, { options: { target: 'tflm', maxArena: 3000, exclude: ['*'] } }),
};
