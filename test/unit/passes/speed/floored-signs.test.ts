import { describe, expect, test } from 'vitest';
import { IMAGE } from '../../../support/case-parts.js';
import { convert } from '../../../support/for-size.js';
import { countOf, operatorsOf } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './floored-signs.cases.js';

testCases(cases);

describe('with --prefer speed', () => {
  const fast = (declare, sizes = [1, 8, 8, 32]) => convert(declared(sizes, declare), { prefer: 'speed' }).bytes;

  test("the binarization of the model's input stays SIGN", () => {
    expect(operatorsOf(fast((net, x) => net.conv(net.binarize(x))))).not.toContain('FLOOR');
  });

  test.each([
    ['are only moved, which keeps subnormal numbers', (net, x) => net.pool(x), 0],
    ['come of arithmetic', (net, x) => net.conv(x, { channels: 32 }), 1],
  ])('the signs of values that %s', (_, before, floors) => {
    const bytes = fast((net, x) => net.conv(net.binarize(before(net, x)), { channels: 64 }), IMAGE);
    expect(countOf(bytes, 'FLOOR')).toBe(floors);
  });
});
