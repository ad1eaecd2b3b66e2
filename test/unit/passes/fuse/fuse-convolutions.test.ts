import { expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';
import { countOf } from '../../../support/models.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './fuse-convolutions.cases.js';

testCases(cases);

test.each(
  Object.entries({
    'a reshape that loses values': (net, x) => net.reshape(net.op('MUL', [net.binarize(x), 2]), [1, 5, 6, 32]),
    'a pooling without a window': (net, x) => net.pool(net.binarize(x), { size: [0, 0], stride: [1, 1] }),
    'a pooling that changes the channels': (net, x) =>
      Object.assign(net.pool(net.binarize(x), { size: [1, 1] }), { shape: [1, 6, 6, 64] }),
    'a step behind a fused TANH, which kernels treat differently': (net, x) =>
      net.op('ADD', [net.binarize(x), 1], { options: { fusedActivationFunction: 4 } }),
  }),
)('no XNOR kernel reads %s', (_, declare) => {
  expect(countOf(convertDeclared('lce', (net, x) => net.conv(declare(net, x))).bytes, 'LceBconv2d')).toBe(0);
});

test('groups that do not share the outputs evenly stay a float layer', () => {
  const { report } = convertDeclared('lce', (net, x) => net.conv(net.binarize(x), { groups: 2, channels: 17 }));
  expect(report.packed[0].note).toMatch(/shapes do not fit/);
});
