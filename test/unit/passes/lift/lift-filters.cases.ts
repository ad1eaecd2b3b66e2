/** Each way to hold low-bit weights, with the bits that they should take. */

import { on } from '../../../support/case-parts.js';
import { declared, Net, quantization, VALID } from '../../../support/net.js';

export function xnorQuantizer(net, latent) {
  const clipped = net.op('RELU_N1_TO_1', [latent]);
  const means = net.op('MEAN', [net.op('ABS', [clipped]), net.ints([0, 1, 2])], {
    sizes: [1, 1, 1, latent.shape[3]],
    options: { keepDims: 1 },
  });
  return net.op('MUL', [means, net.binarize(clipped)]);
}

const scale = (channel) => [0.3, 1.7, 0, 0.011][channel % 4];

/** A dense layer of 48 channels whose weights are `value(pick, channel)`, with a random pick below `levels`. */
const dense =
  (levels, value, inputs = 500) =>
  () =>
    declared([1, inputs], (net, x) => {
      const weight = (index) => value(net.random.int(0, levels - 1), Math.floor(index / inputs));
      return net.dense(x, { filter: net.constant([48, inputs], weight) });
    });

const matmul = (shape, axis, options) => () =>
  declared([2, 3, 70], (net, x) =>
    net.op('BATCH_MATMUL', [x, net.signs(shape, { axis, scale })], { sizes: [2, 3, 50], options }),
  );

function int8Layer(value, scales, layer = 'conv') {
  return () => {
    const net = new Net();
    const x = net.input([1, 4, 4, 40], 'INT8', quantization(1 / 64, 3));
    const isDepthwise = layer === 'depthwise';
    const shape = isDepthwise ? [1, 9, 9, 40] : [40, 3, 3, 40];
    const weight = (index) => value(net.random, isDepthwise ? index % 40 : Math.floor(index / 360));
    const filter = net.constant(shape, weight, {
      type: 'INT8',
      quantization: quantization(scales, 0, isDepthwise ? 3 : 0),
    });
    const bias = net.constant([40], 0, {
      type: 'INT32',
      quantization: quantization([scales].flat().map((each) => each / 64)),
    });
    const output = { type: 'INT8', quantization: quantization(1, -2) };
    if (!isDepthwise) return net.build(net.conv(x, { filter, bias, ...output }));
    const options = { strideH: 1, strideW: 1, depthMultiplier: 1 };
    return net.build(net.op('DEPTHWISE_CONV_2D', [x, filter, bias], { sizes: x.shape, options, ...output }));
  };
}

const perChannel = Array.from({ length: 40 }, (_, channel) => (1 + (channel % 3)) / 256);

export const STORED_CASES = {
  'a convolution whose weights end inside a word': {
    bits: 1,
    model: () => declared([1, 5, 5, 37], (net, x) => net.conv(x, { channels: 53, scale })),
  },
  'a small convolution, without the table': {
    bits: 1,
    model: () => declared([1, 5, 5, 7], (net, x) => net.conv(x, { channels: 19, scale })),
  },
  'a depthwise convolution': { bits: 1, model: () => declared([1, 5, 5, 70], (net, x) => net.depthwise(x, { scale })) },
  'a transposed convolution': {
    bits: 1,
    model: () =>
      declared([1, 3, 3, 20], (net, x) => {
        const options = { padding: VALID, strideH: 2, strideW: 2 };
        return net.op('TRANSPOSE_CONV', [net.ints([1, 7, 7, 24]), net.signs([24, 3, 3, 20], { scale }), x], {
          sizes: [1, 7, 7, 24],
          options,
        });
      }),
  },
  'a batch matmul': { bits: 1, model: matmul([2, 70, 50], 2) },
  'a batch matmul with its weights transposed': { bits: 1, model: matmul([50, 70], 0, { adjY: 1 }) },
  'a filter that two layers read': {
    bits: 1,
    model: () =>
      declared([1, 64], (net, x) => {
        const filter = net.signs([64, 64], { scale });
        return net.dense(net.dense(x, { filter }), { filter });
      }),
  },
  'weights of 0 and 1': { bits: 1, model: dense(2, (pick) => pick) },
  'ternary weights with both zeros': {
    bits: 2,
    model: dense(4, (pick, channel) => [-1, -0, 0, 1][pick] * (0.1 + channel)),
  },
  'DoReFa weights with a folded batch norm': {
    bits: 2,
    model: dense(4, (pick, channel) => Math.fround((2 * pick - 3) / 3) * Math.fround(0.37 + channel / 7)),
  },
  'few ternary weights': { bits: 2, model: dense(3, (pick) => pick - 1, 21) },
  '7 clusters': { bits: 3, model: dense(7, (pick) => Math.sin(pick), 501) },
  '8 clusters in each channel': { bits: 3, model: dense(8, (pick, channel) => Math.sin(pick + 8 * channel)) },
  '16 clusters': { bits: 4, model: dense(16, (pick) => Math.sin(pick)) },
  '16 clusters in each channel': { bits: 4, model: dense(16, (pick, channel) => Math.sin(pick + 16 * channel)) },
  'int8 with a scale for each channel': { bits: 1, model: int8Layer((random) => 127 * random.sign(), perChannel) },
  'int8 with a magnitude for each channel': {
    bits: 1,
    model: int8Layer((random, channel) => 3 * channel * random.sign(), 1 / 256),
  },
  'ternary int8': { bits: 1.6, model: int8Layer((random, channel) => (channel + 9) * random.int(-1, 1), perChannel) },
  'depthwise int8': {
    bits: 1,
    model: int8Layer((random, channel) => (channel + 50) * random.sign(), perChannel, 'depthwise'),
  },
};

/** Latent HWIO weights, a quantizer, and the TRANSPOSE that the converter leaves. */
const unfolded = (quantize) => () =>
  declared([1, 3, 3, 40], (net, x) => {
    const latent = net.constant([3, 3, 40, 33], (index) => [0, -0][index] ?? net.random.between(-1.5, 1.5), {
      name: 'latent',
    });
    const filter = net.op('TRANSPOSE', [quantize(net, latent), net.ints([3, 0, 1, 2])], { sizes: [33, 3, 3, 40] });
    return net.conv(x, { filter });
  });

function ternaryQuantizer(net, latent) {
  const [above, below] = [0.3, -0.3].map((edge) => net.op('SIGN', [net.op('ADD', [latent, edge])]));
  return net.op('SIGN', [net.op('ADD', [above, below])]);
}

export const UNFOLDED_CASES = {
  'a binarization': { bits: 1, model: unfolded((net, latent) => net.binarize(latent)) },
  "XNOR-Net's quantizer": { bits: 1, model: unfolded(xnorQuantizer) },
  'a ternary quantizer': { bits: 1.6, model: unfolded(ternaryQuantizer) },
};

const castToInt8 = (values) => ({
  model: on(
    (net, x) => {
      const wide = net.constant([64, 256], () => net.random.pick(values), { type: 'INT32' });
      return net.dense(x, { filter: net.op('CAST', [net.op('CAST', [wide], { type: 'INT8' })]) });
    },
    [1, 256],
  ),
  options: { target: 'portable' },
  skipped: /NaN/,
});

export const NEAR_MISSES = {
  'a filter that is cast to a type that cannot hold it': castToInt8([-100, 200]),
  'a filter that is cast to a type that does not reach as low': castToInt8([-200, 100]),
};
