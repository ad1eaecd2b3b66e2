import { expect, test } from 'vitest';
import { NEAR_MISSES } from '../support/near-misses/index.js';
import { refusalsOf } from '../support/refusals.js';

test.each(Object.entries(NEAR_MISSES))('%s', (_, { model, options, refusal }) => {
  expect(refusalsOf(model(), { target: 'lce', ...options })).toContain(refusal);
});
