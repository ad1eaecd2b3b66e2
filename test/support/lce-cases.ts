/** Models made of LCE's operators, in forms that the collection of real files lacks. */
import { Net, quantization, SAME, VALID } from './net.js';

export function lceConv(net, words, { channelsIn, channels = 40, groups = 1, output = 'FLOAT32', ...settings }) {
  const options = {
    channels_in: channelsIn,
    dilation_height_factor: 1,
    dilation_width_factor: 1,
    fused_activation_function: 0,
    pad_values: 0,
    padding: VALID,
    stride_height: 1,
    stride_width: 1,
    ...settings,
  };
  const rowWords = Math.ceil(channelsIn / groups / 32);
  const spare = (index) => (index % rowWords === rowWords - 1 ? 32 * rowWords - channelsIn / groups : 0);
  const word = (index) => net.random.int(0, 2 ** 32 - 1) >>> spare(index);
  const filter = net.constant([channels, 3, 3, rowWords], word, { type: 'INT32', name: 'filter' });
  const threshold = (channel) =>
    [-(2 ** 31), 2 ** 31 - 1][channel] ?? Math.round((4.5 * channelsIn) / groups) + (channel % 5) - 2;
  const transform =
    output === 'INT32'
      ? [undefined, undefined, net.constant([channels], threshold, { type: 'INT32' })]
      : [
          net.constant([channels], (channel) => (channel % 5) / 4 - 0.5),
          net.constant([channels], (channel) => channel / 8),
          undefined,
        ];
  const image = net.windowed(words, [3, 3], [options.stride_height, 1], [1, 1], options.padding);
  const sizes = [words.shape[0], ...image, output === 'INT32' ? Math.ceil(channels / 32) : channels];
  return net.op('custom:LceBconv2d', [words, filter, ...transform], {
    sizes,
    options,
    type: output,
    quantization: output === 'INT8' ? quantization(0.5, -7) : undefined,
  });
}

export function lceQuantize(net, x) {
  return net.op('custom:LceQuantize', [x], {
    type: 'INT32',
    sizes: [...x.shape.slice(0, -1), Math.ceil(x.shape.at(-1) / 32)],
  });
}

function lceDequantize(net, words, channels, output = {}) {
  return net.op('custom:LceDequantize', [words], { sizes: [...words.shape.slice(0, -1), channels], ...output });
}

const from = (sizes, type, declare) => () => {
  const net = new Net();
  return net.build(declare(net, net.input(sizes, type, type === 'INT8' ? quantization(0.1, 11) : undefined)));
};
const conv = (options, sizes = [1, 5, 5, options.channelsIn]) =>
  from(sizes, 'FLOAT32', (net, x) => lceConv(net, lceQuantize(net, x), options));
const POOLING = { filter_height: 2, filter_width: 3, padding: SAME, stride_height: 2, stride_width: 1 };

/** `on` is the kernel that computes the file as it means; `mask` clears the unused bits of random input words. */
export const LCE_CASES = {
  groups: { model: conv({ channelsIn: 64, groups: 2, padding: SAME }), on: 'lce-indirect', isGrouped: true },
  'an activation and +1 padding': {
    model: conv({ channelsIn: 200, fused_activation_function: 3, padding: SAME, pad_values: 1, stride_height: 2 }),
  },
  'a padding value that VALID never uses': { model: conv({ channelsIn: 32, pad_values: 1 }) },
  'a packed output, with the extreme thresholds': {
    model: conv({ channelsIn: 45, output: 'INT32' }),
    hasPackedEnds: true,
  },
  'zero padding that overhangs': { model: conv({ channelsIn: 46, padding: SAME }, [1, 2, 2, 46]), on: 'lce-reference' },
  'int8 in and out': {
    model: from([1, 5, 5, 33], 'INT8', (net, x) =>
      lceConv(net, lceQuantize(net, x), { channelsIn: 33, output: 'INT8' }),
    ),
  },
  'a packed input, pooled': {
    model: from([1, 6, 5, 2], 'INT32', (net, words) => {
      const pooled = net.op('custom:LceBMaxPool2d', [words], { type: 'INT32', sizes: [1, 3, 5, 2], options: POOLING });
      return lceConv(net, pooled, { channelsIn: 40 });
    }),
    mask: [-1, 255],
    hasPackedEnds: true,
  },
  'dequantizing to int8': {
    model: from([1, 5, 37], 'FLOAT32', (net, x) =>
      lceDequantize(net, lceQuantize(net, x), 37, { type: 'INT8', quantization: quantization(0.01, 50) }),
    ),
  },
  'booleans in and out': {
    model: from([5, 37], 'FLOAT32', (net, x) => {
      const words = lceQuantize(net, net.op('GREATER', [x, 0.25], { type: 'BOOL' }));
      return net.op('CAST', [lceDequantize(net, words, 37, { type: 'BOOL' })]);
    }),
  },
  'a packed constant that is no filter': {
    model: from([2, 40], 'FLOAT32', (net, x) => net.op('MUL', [x, lceDequantize(net, net.ints([-559038737, 90]), 40)])),
  },
};
