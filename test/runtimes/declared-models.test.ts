import { afterAll, describe, expect, test } from 'vitest';
import { unpack } from '../../src/index.js';
import { FUSION_CASES } from '../support/all-cases.js';
import { convert } from '../support/for-size.js';
import { STORED_CASES, UNFOLDED_CASES } from '../unit/passes/lift/lift-filters.cases.js';
import { LCE_CASES } from '../unit/passes/lift/lift-lce-operators.cases.js';
import { RUNTIMES_OF, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

/** Every target on each of its runtimes, and each result unpacked again. */
async function expectSameEverywhere(original, on, { skip = [], ...options } = {}) {
  const results = {};
  for (const [target, kernels] of Object.entries(RUNTIMES_OF)) {
    if (skip.includes(target) && options.sizes) continue;
    const { bytes } = convert(original, { target });
    for (const kernel of kernels) if (!skip.includes(kernel)) results[`${target} on ${kernel}`] = [bytes, kernel];
    results[`${target}, unpacked`] = [unpack(bytes).bytes, 'litert'];
  }
  expect(await runtimes.differing([original, on], results, { grid: true, ...options })).toEqual([]);
}

describe('fusions and their near misses', () => {
  test.each(Object.entries(FUSION_CASES))('%s', async (_, { model, sizes }) => {
    // TFLite Micro cannot resize.
    await expectSameEverywhere(model(), 'litert', { sizes, skip: sizes ? ['tflm', 'tflm-xnor'] : [] });
  });
});

describe('low-bit weights', () => {
  test.each(Object.entries({ ...STORED_CASES, ...UNFOLDED_CASES }))('%s', async (_, { model }) => {
    await expectSameEverywhere(model(), 'litert');
  });
});

describe("LCE's operators", () => {
  test.each(Object.entries(LCE_CASES))('%s', async (_, { model, on = 'lce', mask, isGrouped }) => {
    // LCE's default kernel refuses groups.
    const skip = isGrouped ? ['lce'] : [];
    await expectSameEverywhere(model(), on, { mask, skip });
  });
});
