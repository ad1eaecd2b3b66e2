import { describe, expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';
import { countOf, operatorsOf } from '../../../support/models.js';
import { testCases, testConvertedTwice } from '../../../support/test-cases.js';
import * as cases from './binarize-lone-signs.cases.js';

testCases(cases);
testConvertedTwice(cases.NEAR_MISSES);

test('a lone sign before weights of two bits stays', () => {
  const { bytes } = convertDeclared('lce', (net, x) => {
    const signs = net.op('SIGN', [net.conv(net.binarize(x), { channels: 32, bias: () => 1 })]);
    return net.conv(signs, { filter: net.constant([16, 3, 3, 32], () => net.random.int(-2, 1)) });
  });
  expect(countOf(bytes, 'SIGN')).toBe(1);
});

test.each(['ADD', 'FULLY_CONNECTED'])('%s with one operand is passed over', (kind) => {
  const declare = (net, x) => net.conv(net.op('SIGN', [net.op(kind, [net.conv(net.binarize(x), { channels: 32 })])]));
  expect(operatorsOf(convertDeclared('lce', declare).bytes)).toContain(kind);
});

describe('a lone sign stays where sums without a round scale can still be 0', () => {
  const sums = (net, x, bias) =>
    net.conv(net.binarize(x), { filter: net.signs([32, 1, 1, x.shape[3]], { scale: () => 0.3 }), bias: () => bias });
  const signsIn = (declare, sizes) =>
    countOf(convertDeclared('lce', (net, x) => net.conv(net.op('SIGN', [declare(net, x)])), sizes).bytes, 'SIGN');
  const padded = (bias) => (net, x) => net.pad(sums(net, x, bias), [1, 1, 1, 1], 1);
  const averaged = (bias) => (net, x) => net.pool(sums(net, x, bias), { kind: 'AVERAGE_POOL_2D' });

  test('behind padding', () => {
    expect([0.6, 0.61].map((bias) => signsIn(padded(bias)))).toEqual([1, 0]);
  });

  test('as the mean of two that cancel', () => {
    expect([0, 0.01].map((bias) => signsIn(averaged(bias), [1, 6, 6, 33]))).toEqual([1, 0]);
  });
});

test('a lone sign is lifted for a binary layer nearby, and not for one far behind it', () => {
  const signsWith = (pools) => {
    const { bytes } = convertDeclared('lce', (net, x) => {
      const signs = net.op('SIGN', [net.conv(net.binarize(x), { channels: 32, bias: () => 1 })]);
      return net.conv(Array.from({ length: pools }).reduce((last) => net.pool(last, { size: [1, 1] }), signs));
    });
    return countOf(bytes, 'SIGN');
  };
  expect([4, 40].map(signsWith)).toEqual([0, 1]);
});
