import { PackedArray } from '../../src/index.js';

/** A seeded source of the choices that generators make. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    const again = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((again ^ (again >>> 15)) >>> 0) / 2 ** 32;
  };
  const int = (min, max) => min + Math.floor(next() * (max - min + 1));
  return {
    next,
    int,
    between: (min, max) => min + next() * (max - min),
    chance: (probability) => next() < probability,
    pick: (items) => items[int(0, items.length - 1)],
    sign: () => (next() < 0.5 ? -1 : 1),
  };
}

export const randomValues = (count, bits, random = seeded(count)) =>
  PackedArray.from(
    Array.from({ length: count }, () => random.int(0, 2 ** bits - 1)),
    bits,
  );
