/** Models made of LCE's operators, in forms that the collection of real files lacks. */

import { lceConv, lceQuantize } from '../../../support/lce-operators.js';
import { Net, quantization, SAME } from '../../../support/net.js';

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
