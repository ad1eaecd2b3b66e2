/** Adds LCE's operators to a `Net`. */
import { quantization, VALID } from './net.js';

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
