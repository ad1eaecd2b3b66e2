import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readTrit, toTrits, tritWordCount } from '../../../src/bits/trits.js';
import { bytesOf } from '../../../src/bits/views.js';
import { PackedArray } from '../../../src/index.js';
import { randomValues } from '../../support/random.js';

test('five values of 0 to 2 go into a byte, lowest digit first, and each row starts on a word', () => {
  expect([...bytesOf(toTrits(PackedArray.from([2, 1, 0, 0, 2, 1], 2)))]).toEqual([2 + 3 + 2 * 81, 1, 0, 0]);
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 90 }), (rows, length) => {
      const values = [...randomValues(rows * length, 8)].map((value) => value % 3);
      const bytes = bytesOf(toTrits(PackedArray.from(values, 2), length));
      const rowOf = (index) => bytes.subarray(4 * tritWordCount(length) * Math.floor(index / length));
      expect(values.map((_, index) => readTrit(rowOf(index), index % length))).toEqual(values);
    }),
  );
});
