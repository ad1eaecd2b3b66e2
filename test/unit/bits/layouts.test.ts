import { expect, test } from 'vitest';
import { fromRows, readHighBitFirst, toHighBitFirst, toRows } from '../../../src/bits/layouts.js';
import { bytesOf } from '../../../src/bits/views.js';
import { PackedArray } from '../../../src/index.js';
import { randomValues } from '../../support/random.js';

test('rows start on new words, and come back', () => {
  expect([...toRows(PackedArray.from([1, 0, 1, 0, 1, 1], 1), 3)]).toEqual([5, 6]);
  for (const length of [1, 31, 32, 33, 70]) {
    const bits = randomValues(5 * length, 1);
    expect([...fromRows(toRows(bits, length), length)]).toEqual([...bits]);
  }
});

test('the high-bit-first layout', () => {
  expect([...bytesOf(toHighBitFirst(PackedArray.from([6, 1, 5], 3)))]).toEqual([0b11000110, 0b10000000, 0, 0]);
  for (const bits of [1, 2, 3, 4]) {
    const values = randomValues(77, bits);
    const bytes = bytesOf(toHighBitFirst(values));
    expect([...values].map((_, index) => readHighBitFirst(bytes, index, bits))).toEqual([...values]);
  }
});
