/** The arena with CMSIS-NN's and ESP-NN's kernels. */
import { expect, test } from 'vitest';
import { Operator } from '../../../src/graph/operator.js';
import { Tensor } from '../../../src/graph/tensor.js';
import { persistentBytes, scratchBytes } from '../../../src/runtimes/kernel-memory.js';
import { SAME, VALID } from '../../support/net.js';

const tensor = (shape, type = 'INT8') => new Tensor('', { type, shape });
const layer = (kind, inputs, output, builtinOptions = {}) => new Operator(kind, inputs, [output], { builtinOptions });
const scratchOf = (operator) => ['cmsis-nn', 'esp-nn'].map((kernels) => scratchBytes(operator, kernels));

// The last two columns are the most that the vendors' own functions for scratch sizes return, over their builds.
test.each([
  ['CONV_2D', 32, 1, 512, 3, 1, SAME, 64, 102728],
  ['CONV_2D', 49, 130, 4, 1, 1, VALID, 520, 329320],
  ['CONV_2D', 49, 16, 1, 1, 1, SAME, 64, 336],
  ['CONV_2D', 49, 8, 2, 1, 1, SAME, 32, 208],
  ['CONV_2D', 49, 8, 512, 1, 2, SAME, 0, 48688],
  ['CONV_2D', 5, 16, 2, 2, 1, VALID, 256, 328],
  ['CONV_2D', 8, 24, 512, 3, 1, SAME, 896, 277248],
  ['CONV_2D', 8, 4, 24, 3, 2, SAME, 192, 1392],
  ['CONV_2D', 96, 12, 64, 1, 1, VALID, 48, 148800],
  ['CONV_2D', 96, 12, 64, 1, 2, VALID, 0, 148768],
  ['CONV_2D', 96, 7, 7, 2, 2, VALID, 128, 380],
  ['DEPTHWISE_CONV_2D', 13, 1, 7, 3, 1, VALID, 127, 32],
  ['DEPTHWISE_CONV_2D', 13, 16, 16, 3, 2, SAME, 4464, 3760],
  ['DEPTHWISE_CONV_2D', 13, 512, 512, 3, 2, SAME, 4464, 27664],
  ['DEPTHWISE_CONV_2D', 160, 32, 96, 1, 1, SAME, 0, 32],
  ['DEPTHWISE_CONV_2D', 32, 16, 16, 1, 1, SAME, 496, 32832],
  ['DEPTHWISE_CONV_2D', 32, 8, 8, 3, 1, VALID, 4464, 16560],
  ['DEPTHWISE_CONV_2D', 49, 1, 8, 2, 1, SAME, 96, 4898],
  ['DEPTHWISE_CONV_2D', 49, 24, 24, 3, 2, SAME, 4464, 113664],
  ['DEPTHWISE_CONV_2D', 49, 64, 64, 1, 1, VALID, 496, 6432],
  ['DEPTHWISE_CONV_2D', 5, 12, 12, 3, 2, VALID, 4464, 1360],
  ['DEPTHWISE_CONV_2D', 5, 16, 64, 3, 1, VALID, 0, 1984],
  ['DEPTHWISE_CONV_2D', 8, 2, 2, 3, 1, VALID, 4464, 32],
])(
  '%s on %i² pixels, from %i to %i channels, with a kernel of %i',
  (kind, size, from, to, kernel, stride, padding, ...expected) => {
    const outputSize = Math.ceil((size - (padding === SAME ? 0 : kernel - 1)) / stride);
    const filter = tensor(kind === 'CONV_2D' ? [to, kernel, kernel, from] : [1, kernel, kernel, to]);
    const options = { padding, strideH: stride, strideW: stride };
    const convolution = layer(
      kind,
      [tensor([1, size, size, from]), filter],
      tensor([1, outputSize, outputSize, to]),
      options,
    );
    expect(scratchOf(convolution).map(([bytes = 0]) => bytes)).toEqual(expected);
  },
);

const image = (channels, type = 'INT8') => tensor([1, 4, 4, channels], type);
const strides = { padding: SAME, strideH: 1, strideW: 1 };

test.each([
  [
    'a float convolution',
    layer('CONV_2D', [image(8, 'FLOAT32'), tensor([8, 3, 3, 8], 'FLOAT32')], image(8, 'FLOAT32'), strides),
    [],
    [],
  ],
  [
    'an int16 convolution',
    layer('CONV_2D', [image(5, 'INT16'), tensor([8, 3, 3, 5])], image(8, 'INT16'), strides),
    [384],
    [],
  ],
  [
    'a transposed convolution',
    layer('TRANSPOSE_CONV', [tensor([4]), tensor([6, 3, 3, 8]), image(8)], image(6), strides),
    [432],
    [384],
  ],
  [
    'one on many channels',
    layer('TRANSPOSE_CONV', [tensor([4]), tensor([6, 3, 3, 32]), image(32)], image(6), strides),
    [1152, 1728],
    [384],
  ],
  [
    'a dense layer with a decoded filter',
    layer('FULLY_CONNECTED', [tensor([1, 64]), tensor([50, 64])], tensor([1, 50])),
    [200],
    [],
  ],
  ['an average pooling', layer('AVERAGE_POOL_2D', [image(24)], image(24)), [96], []],
  ['a softmax', layer('SOFTMAX', [tensor([1, 1000])], tensor([1, 1000])), [], [4000]],
  ['a convolution without a filter', layer('CONV_2D', [image(8)], image(8)), [], []],
])('%s', (_, operator, ...expected) => {
  expect(scratchOf(operator)).toEqual(expected);
});

test('CMSIS-NN keeps the sums of a stored dense filter for good', () => {
  const filter = Object.assign(tensor([500, 64]), { buffer: { data: new Uint8Array(500 * 64) } });
  const dense = layer('FULLY_CONNECTED', [tensor([1, 64]), filter], tensor([1, 500]));
  expect(scratchBytes(dense, 'cmsis-nn')).toEqual([]);
  expect(persistentBytes(dense, 'cmsis-nn') - persistentBytes(dense, 'reference')).toBeGreaterThanOrEqual(2000);
});
