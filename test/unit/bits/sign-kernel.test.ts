import fc from 'fast-check';
import { expect, test } from 'vitest';
import { plainKernel, simdKernel } from '../../../src/bits/sign-kernel.js';
import { plainTernaryCodes } from '../../../src/bits/ternary-codes.js';
import { viewAs } from '../../../src/bits/views.js';
import { PackedArray } from '../../../src/index.js';
import { seeded } from '../../support/random.js';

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
