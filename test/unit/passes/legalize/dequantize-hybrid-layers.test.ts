import { describe, expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { LEGALIZE_CASES } from '../../../support/all-cases.js';
import { int8 } from '../../../support/case-parts.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { edited, operatorsOf } from '../../../support/models.js';
import { quantization } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './dequantize-hybrid-layers.cases.js';

const ordinary = (net, shape) => net.constant(shape, () => net.random.int(-127, 127), int8(1 / 128));

testCases(cases);

describe('dynamic-range layers', () => {
  test('an ordinary one keeps its own kernel on lce', () => {
    const { bytes } = convertDeclared('lce', (net, x) =>
      net.conv(net.conv(net.binarize(x)), { filter: ordinary(net, [8, 3, 3, 16]) }),
    );
    expect(readModel(bytes).operators.at(-1).inputs[1].type).toBe('INT8');
  });

  test('one whose weights have no scale is not given one', () => {
    const layer = (net, x) =>
      net.dense(x, { filter: net.constant([8, 64], () => net.random.int(-99, 99), { type: 'INT8' }) });
    expect(convertDeclared('tflm', layer, [1, 64]).report.unchanged).toBeDefined();
  });
});

test('blockwise weights with too few bytes are not widened', () => {
  const whole = LEGALIZE_CASES[Object.keys(LEGALIZE_CASES).find((name) => /block/.test(name))].model();
  const cut = edited(whole, ({ buffers }) => {
    const largest = buffers.reduce((a, b) => ((b.data?.length ?? 0) > (a.data?.length ?? 0) ? b : a));
    largest.data = largest.data.subarray(0, 16);
  });
  expect(convert(cut, { target: 'tflm' }).report.warnings).toEqual([expect.stringContaining('blockwise')]);
});

test.each([
  ['no scale', { type: 'INT8' }],
  ['too few scales', int8([0.1, 0.2, 0.3])],
])('int8 weights with %s are not made floats for TFLite Micro', (_, steps) => {
  const { report } = convertDeclared(
    'tflm',
    (net, x) => net.dense(x, { filter: net.constant([4, 8], (at) => at, steps) }),
    [1, 8],
  );
  expect([report.operators, report.warnings]).toEqual([
    ['FULLY_CONNECTED'],
    [expect.stringMatching(/cannot run FULLY_CONNECTED/)],
  ]);
});

test.each([
  ['one scale', 'tflm', 1, ['DEQUANTIZE']],
  ['a scale for each channel', 'tflm', 8, ['CAST', 'MUL']],
])('weights with %s become floats on %s in the way that the runtime has', (_, target, count, widening) => {
  const scales = Array.from({ length: count }, (_, channel) => (1 + channel) / 128);
  const layer = (net, x) =>
    net.dense(x, { filter: net.constant([8, 16], () => net.random.int(-127, 127), int8(scales)) });
  expect(operatorsOf(convertDeclared(target, layer, [1, 16]).bytes)).toEqual([...widening, 'FULLY_CONNECTED']);
});

test('a runtime whose DEQUANTIZE takes a scale for each channel gets that', () => {
  const original = cases.LEGALIZE_CASES['a dynamic-range convolution whose scales are alike'].model();
  expect(operatorsOf(convert(original, { target: 'lce' }).bytes)).toEqual(['DEQUANTIZE', 'CONV_2D']);
});

test('int8 weights that are an input stay, with a warning', () => {
  const layer = (net, x) => net.dense(x, { filter: net.input([8, 64], 'INT8', quantization(0.5)) });
  const { report } = convertDeclared('tflm', layer, [1, 64]);
  expect([report.operators, report.warnings]).toEqual([['FULLY_CONNECTED'], [expect.stringMatching(/cannot run/)]]);
});
