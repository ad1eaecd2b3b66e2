import { describe, expect, test } from 'vitest';
import { on, trained } from '../../../support/case-parts.js';
import { toLce } from '../../../support/for-size.js';
import { lceConv, lceQuantize } from '../../../support/lce-operators.js';
import { operatorsOf } from '../../../support/models.js';
import { pointwiseSums } from '../../../support/step-parts.js';
import { testCases, testConvertedTwice } from '../../../support/test-cases.js';
import * as cases from './fuse-linear-steps.cases.js';

const operatorsIn = (declare) => operatorsOf(toLce(on(declare)()).bytes);

testCases(cases);
testConvertedTwice(cases.NEAR_MISSES);

describe('a scale that rounds still goes into the kernel', () => {
  const scaled = (net, x, offset) => net.affine(pointwiseSums(net, x), 0.0371, offset);

  test.each([
    ['where no step follows', (net, x) => net.op('ADD', [scaled(net, x, 0), x])],
    [
      'with a trained offset before a binarization',
      (net, x) => pointwiseSums(net, net.op('ADD', [scaled(net, x, trained), x])),
    ],
    [
      "with a later layer's trained bias before a SIGN",
      (net, x) =>
        net.op('SIGN', [net.conv(scaled(net, x, 0), { filter: net.constant([8, 1, 1, 32], Math.sin), bias: trained })]),
    ],
  ])('%s', (_, declare) => {
    expect(operatorsIn(declare)).not.toContain('MUL');
  });

  test('where the original is that kernel, and so rounds alike', () => {
    const declare = (net, x) => {
      const y = lceConv(net, lceQuantize(net, x), { channelsIn: 32 });
      y.producer.inputs[2].buffer = net.constant(y.producer.inputs[2].shape, trained).buffer;
      return net.op('SIGN', [y]);
    };
    expect(operatorsIn(declare)).toEqual(['LceQuantize', 'LceBconv2d', 'SIGN']);
  });
});

test('a scale that does not round goes into the kernel before a SIGN', () => {
  expect(operatorsIn((net, x) => net.op('SIGN', [net.affine(pointwiseSums(net, x), 0.25, 3)]))).not.toContain('MUL');
});
