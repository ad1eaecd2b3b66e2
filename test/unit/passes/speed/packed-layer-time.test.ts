/** Which layers `litert-xnor` runs straight from their bits. */
import { expect, test } from 'vitest';
import { convert, unpack } from '../../../../src/index.js';
import { fixture } from '../../../support/files.js';
import { packedLayerModel } from '../../../support/packed-layer-cases.js';

const DENSE = { kind: 'dense', type: 'FLOAT32', form: 'table', bits: 4, input: [1, 512], channels: 256 };
const CONV = { ...DENSE, kind: 'conv', input: [1, 16, 16, 32], channels: 64 };
const convertLayer = (layer, options = {}) => convert(packedLayerModel(layer), { target: 'litert-xnor', ...options });

test.each([
  ['a dense layer on one row', DENSE],
  ['a ternary one', { ...DENSE, form: 'ternary' }],
  ['one with a scale and an offset for each block', { ...DENSE, form: 'offsets' }],
  ['a convolution', CONV],
  ['six bits on many rows', { ...DENSE, bits: 6, input: [128, 512] }],
  ['a lookup, even at six bits', { ...DENSE, kind: 'lookup', bits: 6, input: [1, 4, 512] }],
])('it takes %s', (_, layer) => {
  const { bytes, report } = convertLayer(layer);
  expect(report.packed.map(({ execution }) => execution)).toEqual(['direct']);
  expect(report.runtime).toContain("with this package's delegate");
  expect(report.warnings).toEqual([]);
  expect(convert(bytes).bytes).toEqual(bytes);
  expect(unpack(bytes).report.operators).not.toContain('BitpackLayer');
});

test.each([
  ['blocks of 16 on one row, which plain C would decode', { ...DENSE, bits: 3, form: 'blocks', blockSize: 16 }],
  [
    'a convolution with few channels, whose windows take longer than its products',
    { ...CONV, input: [1, 64, 64, 3], kernel: [7, 7], channels: 8, bits: 2 },
  ],
  ['an int8 layer', { ...DENSE, type: 'INT8' }],
  ['a depthwise layer', { ...CONV, kind: 'depthwise', input: [1, 8, 8, 512], channels: 512 }],
])('it leaves to XNNPACK %s', (_, layer) => {
  const { report } = convertLayer(layer, { prefer: 'size' });
  expect(report.packed.map(({ execution }) => execution)).toEqual(['expanded']);
});

test('one who prefers speed accepts less of a slowdown', () => {
  const layer = { ...DENSE, bits: 6, input: [8, 1024], channels: 384 };
  expect(convertLayer(layer).report.operators).toContain('BitpackLayer');
  expect(convertLayer(layer, { prefer: 'speed' }).report.operators).not.toContain('BitpackLayer');
});

test("a binary network's small first layer stays plain", () => {
  expect(convert(fixture('digits'), { target: 'litert-xnor' }).report.operators).not.toContain('BitpackLayer');
});
