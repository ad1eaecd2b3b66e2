import { expect, test } from 'vitest';
import { unpack } from '../../../src/index.js';
import { convert } from '../../support/for-size.js';
import { operatorsOf } from '../../support/models.js';
import { quantization } from '../../support/net.js';
import { behind, CONSTANT_CASES, quantizedTo } from './evaluator.cases.js';

test.each(Object.entries(CONSTANT_CASES))('%s on constants is evaluated', (_, model) => {
  const { bytes, report } = convert(model());
  expect(report.packed).toMatchObject([{ name: 'latent' }]);
  expect(operatorsOf(unpack(bytes).bytes)).toEqual(['FULLY_CONNECTED']);
});

const dividedBy = (divisor) => (net, x) => {
  const steps = net.op('CAST', [x], { type: 'INT32' });
  return net.op('CAST', [net.op('FLOOR_DIV', [steps, net.ints([divisor], [])], { type: 'INT32' })]);
};
const equalTanh = (net, x) =>
  net.op('CAST', [net.op('EQUAL', [net.op('TANH', [x]), Math.tanh(0.5)], { type: 'BOOL' })]);
const reversedSums = (net, x) => {
  const steps = net.op('CAST', [x], { type: 'INT32' });
  return net.op('CAST', [net.op('CUMSUM', [steps, net.ints([1], [])], { type: 'INT32', options: { reverse: 1 } })]);
};

test.each([
  ['a weight halfway between two steps', quantizedTo('INT8', quantization(0.5)), [0.25], /halfway/],
  ['a division by 0', dividedBy(0), [], /out of range/],
  ['EQUAL after TANH', equalTanh, [0.5], /last bit/],
  ['sums from the end', reversedSums, [], /CUMSUM, which cannot be worked out/],
])('%s leaves the filter', (_, quantize, first, reason) => {
  const original = behind(quantize, first);
  const { bytes, report } = convert(original);
  expect([bytes === original, report.skipped[0].reason]).toEqual([true, expect.stringMatching(reason)]);
});

test('--strict does not insist on what an earlier release could not evaluate', () => {
  const { skipped } = convert(CONSTANT_CASES.NOT_EQUAL(), { exclude: ['*'] }).report;
  expect(skipped).toMatchObject([{ lowBit: false }]);
});
