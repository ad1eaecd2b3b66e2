import { expect, test } from 'vitest';
import { convert } from '../support/for-size.js';
import { NEAR_MISSES } from '../support/near-misses/index.js';
import { refusalsOf } from '../support/refusals.js';

const cases = Object.entries(NEAR_MISSES);

test.each(cases.filter(([, { refusal }]) => refusal))('%s', (_, { model, options, refusal }) => {
  expect(refusalsOf(model(), { target: 'lce', ...options })).toContain(refusal);
});

test.each(cases.filter(([, { skipped }]) => skipped))('%s', (_, { model, options, skipped }) => {
  expect(convert(model(), options).report.skipped).toMatchObject([{ reason: expect.stringMatching(skipped) }]);
});
