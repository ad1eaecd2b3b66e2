import { expect, test } from 'vitest';
import { readModel } from '../../../src/index.js';
import { convert } from '../../support/for-size.js';
import { NEAR_MISSES } from '../../support/near-misses/index.js';
import { declared } from '../../support/net.js';
import { refusalsOf } from '../../support/refusals.js';

const cases = Object.entries(NEAR_MISSES);

test.each(cases.filter(([, { refusal }]) => refusal))('%s', (_, { model, options, refusal }) => {
  expect(refusalsOf(model(), { target: 'lce', ...options })).toContain(refusal);
});

test.each(cases.filter(([, { skipped }]) => skipped))('%s', (_, { model, options, skipped }) => {
  expect(convert(model(), options).report.skipped).toMatchObject([{ reason: expect.stringMatching(skipped) }]);
});

test('a replacement that is refused leaves the batch open', () => {
  const tiled = (net, x) => net.op('TILE', [net.dense(x), net.input([2], 'INT32')], { sizes: [-1, 32] });
  const { bytes, report } = convert(declared([-1, 256], tiled), { target: 'tflm' });
  expect([report.packed.length, readModel(bytes).subgraphs[0].inputs[0].isStatic]).toEqual([1, false]);
});

test('rows without a fixed length cannot be declared as packed bits', () => {
  const read = (net) => net.op('custom:Reader', [Object.assign(net.input([2, -1], 'INT32'), { name: 'words' })]);
  expect(() => convert(declared([1], read), { packed: { words: 8 } })).toThrow(/no fixed length/);
});
