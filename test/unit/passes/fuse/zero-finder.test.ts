/** What is still fused or dropped, beside the near misses of near-misses/zeros.ts. */
import { describe, expect, test } from 'vitest';
import { convert } from '../../../../src/index.js';
import { roundOffsets } from '../../../../src/patterns/floats.js';
import { IMAGE, on } from '../../../support/case-parts.js';
import { lceConv, lceQuantize } from '../../../support/lce-cases.js';
import { countOf, faultWarnings, operatorsOf } from '../../../support/models.js';
import { ZERO_NEAR_MISSES } from '../../../support/near-misses/zeros.js';
import { declared, RELU6, SAME } from '../../../support/net.js';

const trained = (channel) => Math.sin(channel + 1) / 3;
const toLce = (bytes) => convert(bytes, { target: 'lce', prefer: 'size' });
const operatorsIn = (declare) => operatorsOf(toLce(on(declare)()).bytes);
const sums = (net, x, options) => net.conv(net.binarize(x), { channels: 32, kernel: [1, 1], ...options });

describe('a scale that rounds still goes into the kernel', () => {
  const scaled = (net, x, offset) => net.affine(sums(net, x), 0.0371, offset);

  test.each([
    ['where no step follows', (net, x) => net.op('ADD', [scaled(net, x, 0), x])],
    ['with a trained offset before a binarization', (net, x) => sums(net, net.op('ADD', [scaled(net, x, trained), x]))],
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
  expect(operatorsIn((net, x) => net.op('SIGN', [net.affine(sums(net, x), 0.25, 3)]))).not.toContain('MUL');
});

test.each(Object.entries(ZERO_NEAR_MISSES))('%s is the same after a second conversion', (_, { model }) => {
  const { bytes } = toLce(model());
  expect(operatorsOf(toLce(bytes).bytes)).toEqual(operatorsOf(bytes));
});

test('a lone sign goes after a shortcut around a float layer with a trained bias', () => {
  const operators = operatorsIn((net, x) => {
    const y = sums(net, x, { bias: trained });
    const shifted = net.conv(y, {
      filter: net.constant([32, 1, 1, 32], Math.cos),
      bias: (channel) => trained(2 * channel),
    });
    return net.conv(net.op('SIGN', [net.op('ADD', [y, shifted])]));
  });
  expect(operators).not.toContain('SIGN');
});

describe('a bias that is round by accident', () => {
  const accident = 1483 / 4096;

  test('counts only among other round ones', () => {
    expect(roundOffsets([accident, 0.5, trained(1), trained(2), trained(3)])).toEqual([
      false,
      true,
      false,
      false,
      false,
    ]);
    expect(roundOffsets([accident, 0.5, trained(1)])).toEqual([true, true, false]);
  });

  test('keeps no SIGN after a first layer of round weights', () => {
    const bias = (channel) => (channel === 0 ? accident : trained(channel));
    const original = on((net, x) => net.conv(net.op('SIGN', [net.conv(x, { channels: 32, bias })])))();
    expect(countOf(toLce(original).bytes, 'SIGN')).toBe(0);
  });
});

describe('a straight-through term that is dropped', () => {
  const layer = (net, x, gain, options) =>
    net.conv(x, {
      filter: net.constant([32, 3, 3, 32], (at) => (gain * Math.sin(at)) / 12),
      padding: SAME,
      ...options,
    });
  const chain = (net, y) => net.binarize(y);
  const lone = (net, y) => net.op('SIGN', [y]);

  function warningsOf(before, step = chain, target = 'lce') {
    const original = declared(IMAGE, (net, x) => {
      const y = before(net, x);
      return net.conv(net.op('ADD', [y, net.op('SUB', [step(net, y), y])]));
    });
    return faultWarnings(convert(original, { target, prefer: 'size' }).report);
  }

  const TOLD = [expect.stringMatching(/straight-through term of "add_\d" can reach millions/)];

  test.each(['portable', 'lce', 'tflm', 'tflm-xnor'])('is warned of on %s, where pixels make it millions', (target) => {
    for (const step of [chain, lone]) expect(warningsOf((net, x) => layer(net, x, 1e5), step, target)).toEqual(TOLD);
  });

  test.each([
    ['two layers', (net, x) => layer(net, net.pool(layer(net, x, 300)), 300)],
    ['a factor for each channel', (net, x) => net.affine(layer(net, x, 1), (channel) => 1e5 + channel, trained)],
    ['a divisor for each channel', (net, x) => net.op('DIV', [layer(net, x, 1), net.constant([32], 1e-5)])],
    ['a ReLU', (net, x) => net.op('MAXIMUM', [layer(net, x, 1e5), 0])],
  ])('is warned of after %s', (_, before) => {
    expect(warningsOf(before)).toEqual(TOLD);
  });

  test.each([
    ['an ordinary layer', (net, x) => layer(net, x, 3)],
    ['many ordinary layers', (net, x) => Array.from({ length: 12 }).reduce((y) => layer(net, y, 3), x)],
    ['a batch norm', (net, x) => net.affine(layer(net, x, 1e5), 1e-7, trained)],
    ['a fused clamp', (net, x) => layer(net, layer(net, x, 1e5, { activation: RELU6 }), 3)],
    ['a spelled clamp', (net, x) => net.op('MINIMUM', [net.op('RELU', [layer(net, x, 1e5)]), 6])],
    ['a binarization', (net, x) => layer(net, net.binarize(layer(net, x, 1e5)), 3)],
  ])('is not warned of after %s', (_, before) => {
    expect(warningsOf(before)).toEqual([]);
  });
});
