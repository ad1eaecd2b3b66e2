import { expect, test } from 'vitest';
import { halfToFloat } from '../../../src/bits/views.js';

test('float16 values', () => {
  expect([0x3c00, 0xc000, 0x8000, 1, 0x7bff, 0x7c00, 0x7e00].map(halfToFloat)).toEqual([
    1,
    -2,
    -0,
    2 ** -24,
    65504,
    Infinity,
    Number.NaN,
  ]);
});
