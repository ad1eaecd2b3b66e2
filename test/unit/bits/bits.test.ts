import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromRows, readHighBitFirst, toHighBitFirst, toRows } from '../../../src/bits/layouts.js';
import { plainKernel, simdKernel } from '../../../src/bits/sign-kernel.js';
import { plainTernaryCodes } from '../../../src/bits/ternary-codes.js';
import { transposePacked } from '../../../src/bits/transpose.js';
import { readTrit, toTrits, tritWordCount } from '../../../src/bits/trits.js';
import { bytesOf, halfToFloat, viewAs } from '../../../src/bits/views.js';
import { PackedArray } from '../../../src/index.js';
import { seeded } from '../../support/random.js';

const randomValues = (count, bits, random = seeded(count)) =>
  PackedArray.from(
    Array.from({ length: count }, () => random.int(0, 2 ** bits - 1)),
    bits,
  );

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

test.each([
  [[64, 96], [1, 0], 1],
  [[3, 11, 70], [2, 0, 1], 1],
  [[3, 11, 7], [1, 0, 2], 1],
  [[3, 11, 7], [2, 0, 1], 3],
])('transposing %j by %j at %i bits', (shape, permutation, bits) => {
  const values = randomValues(
    shape.reduce((a, b) => a * b),
    bits,
  );
  const coordinates = (index) =>
    shape.map((size, axis) => Math.floor(index / shape.slice(axis + 1).reduce((a, b) => a * b, 1)) % size);
  const expected = [];
  for (const [index, value] of [...values].entries()) {
    expected[permutation.reduce((at, axis) => at * shape[axis] + coordinates(index)[axis], 0)] = value;
  }
  expect([...transposePacked(values, shape, permutation)]).toEqual(expected);
});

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

test.each([
  ['SIMD', simdKernel],
  ['plain', plainKernel],
])('the %s kernel packs signs and checks magnitudes', (_, create) => {
  const kernel = create();
  const parameters = [
    fc.integer({ min: 1, max: 40 }),
    fc.integer({ min: 1, max: 5 }),
    fc.nat(1000),
    fc.option(fc.nat(), { freq: 2 }),
  ];
  fc.assert(
    fc.property(...parameters, (run, channels, start, flaw) => {
      const random = seeded(start);
      const floats = Float32Array.from(
        { length: 2 * run * channels },
        (_, at) => random.sign() * (Math.floor((start + at) / run) % channels),
      );
      if (flaw !== null) floats[flaw % floats.length] = Number.NaN;
      const words = new Int32Array(Math.ceil(floats.length / 32) + 1);
      const magnitudes = kernel.startChannels(channels, run);
      kernel.load(viewAs(Int32Array, floats));
      expect(kernel.matchMagnitudes(start)).toBe(flaw === null);
      kernel.packSignBits(words, 1);
      expect(words.slice(1)).toEqual(
        PackedArray.from(
          viewAs(Int32Array, floats).map((float) => float >>> 31),
          1,
        ).words,
      );
      expect(kernel.clearNegativeZeros()).toBe(flaw === null);
      if (flaw !== null) return;
      expect([...viewAs(Float32Array, magnitudes)]).toEqual([...Array(channels).keys()]);
      kernel.packSignBits(words, 1);
      expect(words.slice(1)).toEqual(
        PackedArray.from(
          [...floats].map((float) => Number(float < 0)),
          1,
        ).words,
      );
    }),
  );
});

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

test('the SIMD kernel gives the ternary codes of the plain one', () => {
  const kernel = simdKernel();
  const floats = fc.array(fc.oneof(fc.float(), fc.constantFrom(0, -0, 1, -1, 0.5)), { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(floats, fc.constantFrom(16, 48, 96), fc.nat(), (levels, size, seed) => {
      const random = seeded(seed);
      const patterns = viewAs(
        Int32Array,
        Float32Array.from({ length: 96 }, () => random.pick(levels)),
      );
      kernel.load(patterns);
      expect(kernel.packTernary(size)).toEqual(plainTernaryCodes(patterns, size));
    }),
  );
});
