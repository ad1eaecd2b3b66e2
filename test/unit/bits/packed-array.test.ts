import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Packed, PackedArray } from '../../../src/index.js';

test('sixteen 10-bit values take five words, low bit first', () => {
  const array = PackedArray.from([1, 2, 3, 1023, ...Array(12).fill(0)], 10);
  expect([...array.words]).toEqual([1 | (2 << 10) | (3 << 20) | (3 << 30), 255, 0, 0, 0]);
});

test('any sequence of edits leaves it like a plain array of masked values', () => {
  const value = fc.integer({ min: -(2 ** 31), max: 2 ** 32 - 1 });
  const edit = fc.tuple(
    fc.constantFrom('push', 'push', 'pop', 'set', 'resize', 'reserve', 'assign', 'clear'),
    fc.nat(70),
    value,
  );
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 32 }), fc.array(edit, { maxLength: 60 }), (bits, edits) => {
      const array = new PackedArray(bits);
      let plain = [];
      for (const [name, n, raw] of edits) {
        const masked = Number(BigInt.asUintN(bits, BigInt(raw)));
        if (name === 'push') expect(array.push(raw)).toBe(plain.push(masked));
        else if (name === 'pop') expect(array.pop()).toBe(plain.pop());
        else if (name !== 'set' || n < plain.length) array[name](n, raw);
        if (name === 'set' && n < plain.length) plain[n] = masked;
        if (name === 'resize' || name === 'assign')
          plain = Array.from({ length: n }, (_, index) => (name === 'resize' ? (plain[index] ?? masked) : masked));
        if (name === 'clear') plain = [];
        if (name === 'reserve') expect(array.capacity).toBeGreaterThanOrEqual(n);
      }
      expect([...array]).toEqual(plain);
      expect(array.words).toEqual(PackedArray.from(plain, bits).words);
    }),
  );
});

test('at, set, word and the constructor check their arguments', () => {
  const array = PackedArray.from([5, 6], 3);
  expect(array.at(1)).toBe(6);
  for (const index of [-1, 2, 0.5, Number.NaN]) {
    expect(() => array.at(index)).toThrow(RangeError);
    expect(() => array.set(index, 0)).toThrow(RangeError);
  }
  expect(() => array.word(1)).toThrow(RangeError);
  for (const bits of [0, 33, 1.5]) expect(() => new PackedArray(bits)).toThrow(RangeError);
  expect(() => array.resize(-1)).toThrow(RangeError);
  expect(() => PackedArray.fromWords(new Int32Array(1), 8, 5)).toThrow(RangeError);
});

test('the width changes only while it is empty, and goes along in a swap', () => {
  const [array, other] = [PackedArray.from([1], 2), PackedArray.from([9, 10], 4)];
  expect(() => Object.assign(array, { bits: 3 })).toThrow(/empty/);
  array.swap(other);
  expect([array.bits, [...array], other.bits, [...other]]).toEqual([4, [9, 10], 2, [1]]);
  array.clear();
  array.bits = 7;
  array.assign([127, 128]);
  array.assign(array);
  expect([...array]).toEqual([127, 0]);
});

test('words offer xor and popcount at each width', () => {
  expect(Packed.of(8, -1).xor(Packed.of(8, 0x10f)).toUnsigned()).toBe(0xf0);
  expect(Packed.of(32, -1).popcount()).toBe(32);
  expect(
    Packed.of(64, -1n)
      .xor(Packed.of(64, 1n << 40n))
      .popcount(),
  ).toBe(63);
  expect(PackedArray.from([1, 0, 1], 1).word(0).popcount()).toBe(2);
  expect(() => Packed.of(8, 1).xor(Packed.of(32, 1))).toThrow(TypeError);
});
