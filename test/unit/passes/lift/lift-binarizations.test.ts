import { expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { FUSION_CASES } from '../../../support/all-cases.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { countOf, operatorsOf } from '../../../support/models.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './lift-binarizations.cases.js';

testCases(cases);

test('a step of a scalar keeps its operators, since a threshold is a vector', () => {
  const step = (net, x) => net.op('CAST', [net.op('GREATER', [x, 0.125], { type: 'BOOL' })]);
  const declare = (net, x) => [net.conv(x), net.op('SUB', [net.op('MUL', [step(net, net.input([])), 3]), 1])];
  expect(operatorsOf(convertDeclared('portable', declare).bytes)).toContain('SUB');
});

test.each([
  [
    'a division of integers, which kernels round their own way',
    (net, x) => {
      const flags = net.op('CAST', [net.op('GREATER', [x, 0], { type: 'BOOL' })], { type: 'INT32' });
      return net.op('CAST', [net.op('DIV', [flags, net.ints([1], [])], { type: 'INT32' })]);
    },
  ],
  ['a product that lacks an operand', (net, x) => net.op('MUL', [net.binarize(x)])],
])('nothing is seen through %s', (_, declare) => {
  const { bytes } = convertDeclared('lce', (net, x) => net.conv(declare(net, x)));
  expect(countOf(bytes, 'LceBconv2d')).toBe(0);
});

test.each([
  ['a select on x < 0, between full tensors', ['SIGN', 'ADD', 'SIGN']],
  ['a sign with 1 for 0, straight through', ['SIGN', 'ADD', 'SIGN']],
  ['a rounded hard sigmoid', ['GREATER', 'SELECT_V2']],
  ['a bare cast, zero-padded', ['GREATER_EQUAL', 'CAST']],
  ['not three values', ['RELU_N1_TO_1', 'ROUND']],
])('on portable, %s is %j', (name, operators) => {
  const { bytes } = convert(FUSION_CASES[name].model());
  expect(operatorsOf(unpack(bytes).bytes)).toEqual([...operators, 'CONV_2D']);
});
