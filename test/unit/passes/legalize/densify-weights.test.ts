import { expect, test } from 'vitest';
import { convert } from '../../../../src/index.js';
import { TARGET_NAMES } from '../../../../src/targets.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './densify-weights.cases.js';

testCases(cases);

test.each(TARGET_NAMES)('a sparse filter does not grow on %s, though it saves less than DECODE takes', (target) => {
  const original = cases.sparseLayer(40, 128, 4);
  expect(convert(original, { target }).bytes.length).toBeLessThanOrEqual(original.length);
});
