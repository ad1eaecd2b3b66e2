import { expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './replace-missing-operators.cases.js';

testCases(cases);

test('a replacement that is refused leaves the batch open', () => {
  const tiled = (net, x) => net.op('TILE', [net.dense(x), net.input([2], 'INT32')], { sizes: [-1, 32] });
  const { bytes, report } = convert(declared([-1, 256], tiled), { target: 'tflm' });
  expect([report.packed.length, readModel(bytes).subgraphs[0].inputs[0].isStatic]).toEqual([1, false]);
});

test('an int16 function that TFLite Micro lacks is not computed in float', () => {
  const int16 = { type: 'INT16', quantization: quantization(1 / 256) };
  const { report } = convertDeclared('tflm', (net, x) => net.op('SQRT', [net.op('QUANTIZE', [x], int16)], int16));
  expect(report.warnings).toEqual([expect.stringContaining('SQRT of int16')]);
});

test('a TILE of nothing is not replaced', () => {
  const { bytes } = convertDeclared('tflm', (net, x) => net.op('TILE', [x, net.ints([2])], { sizes: [0] }), [0]);
  expect(operatorsOf(bytes)).toEqual(['TILE']);
});

test('replacing an operator of fixed sizes leaves the batch open', () => {
  const tiled = (net, x) => [net.dense(x), net.op('TILE', [net.input([4]), net.ints([2])], { sizes: [8] })];
  expect(readModel(convertDeclared('tflm', tiled, [-1, 256]).bytes).subgraphs[0].inputs[0].isStatic).toBe(false);
});

test('an EXPAND_DIMS that gains values is not replaced', () => {
  const expanded = (net) =>
    net.op('EXPAND_DIMS', [net.input([3], 'INT32'), net.input([1], 'INT32')], { type: 'INT32', sizes: [2, 3] });
  expect(operatorsOf(convertDeclared('tflm', expanded).bytes)).toEqual(['EXPAND_DIMS']);
});
