import { expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { int8 } from '../../../support/case-parts.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { declared, Net, quantization } from '../../../support/net.js';

test('a small dequantized filter is measured by its stored bytes', () => {
  const layer = (net, x) => net.dense(x, { filter: net.op('DEQUANTIZE', [net.signs([4, 64], int8(1))]) });
  expect(convertDeclared('portable', layer, [1, 64]).report.skipped).toMatchObject([
    { reason: expect.stringMatching(/too small/), bytes: 256 },
  ]);
});

test('filters that share a buffer across subgraphs share their words', () => {
  const first = new Net();
  const second = new Net(2, first.model);
  const filters = [first.signs([64, 640]), second.signs([64, 640])];
  filters[1].buffer = filters[0].buffer;
  second.build(second.dense(second.input([1, 640]), { filter: filters[1] }));
  const { bytes } = convert(first.build(first.dense(first.input([1, 640]), { filter: filters[0] })));
  const labelled = readModel(bytes).tensors.filter(({ label }) => label);
  expect(labelled).toHaveLength(2);
  expect(labelled[0].buffer).toBe(labelled[1].buffer);
});

test('a small filter that TFLite Micro cannot dequantize stays small, also in a second conversion', () => {
  const original = declared([1, 64], (net, x) => {
    const scales = quantization(Array.from({ length: 6 }, (_, channel) => 1 + channel));
    const stored = net.constant([6, 64], () => net.random.int(-7, 7), { type: 'INT8', quantization: scales });
    return net.dense(x, { filter: net.op('DEQUANTIZE', [stored]) });
  });
  const { bytes } = convert(original, { target: 'tflm' });
  expect(Math.max(...readModel(bytes).tensors.map(({ data }) => data?.length ?? 0))).toBe(6 * 64);
  expect(convert(bytes, { target: 'tflm' }).bytes).toBe(bytes);
});

test('a transposed convolution with a stored output shape gets a note about its batch size', () => {
  const original = declared([1, 3, 3, 32], (net, x) =>
    net.op('TRANSPOSE_CONV', [net.ints([1, 6, 6, 64]), net.signs([64, 2, 2, 32]), x], {
      sizes: [1, 6, 6, 64],
      options: { strideH: 2, strideW: 2 },
    }),
  );
  const isNoted = (target) => convert(original, { target }).report.notes.some((note) => note.includes('batch size'));
  expect(['portable', 'tflm'].map(isNoted)).toEqual([true, false]);
});
