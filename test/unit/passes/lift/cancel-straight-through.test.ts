import { describe, expect, test } from 'vitest';
import { convert } from '../../../../src/index.js';
import { IMAGE, trained } from '../../../support/case-parts.js';
import { faultWarnings } from '../../../support/models.js';
import { declared, RELU6, SAME } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './cancel-straight-through.cases.js';

testCases(cases);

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

  test('is not warned of where the output is the input', () => {
    const original = declared(IMAGE, (net, x) => {
      const y = layer(net, x, 1e5);
      return net.op('ADD', [y, net.op('SUB', [chain(net, y), y])]);
    });
    const { bytes, report } = convert(original, { prefer: 'balanced' });
    expect(bytes).toBe(original);
    expect(report.warnings).toEqual([]);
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
