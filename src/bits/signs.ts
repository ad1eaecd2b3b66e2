/** The hot loops. They read floats as int32 bit patterns, and OR into zeroed words from bit `position` on. */

const MAGNITUDE = 0x7fffffff;
const INFINITY = 0x7f800000;

function orWord(words: Int32Array, position: number, word: number): void {
  const shift = position & 31;
  words[position >>> 5] |= word << shift;
  if (shift !== 0 && word >>> (32 - shift) !== 0) words[(position >>> 5) + 1] |= word >>> (32 - shift);
}

/** Packs the sign bits of `floats[from..to)`. Stops and returns false at a float whose magnitude is another. */
export function packSigns(
  floats: Int32Array,
  from: number,
  to: number,
  magnitude: number,
  words: Int32Array,
  position: number,
): boolean {
  for (let start = from; start < to; start += 32) {
    const count = Math.min(32, to - start);
    let word = 0;
    let difference = 0;
    for (let bit = 0; bit < count; bit++) {
      const float = floats[start + bit];
      word |= (float >>> 31) << bit;
      difference |= float ^ magnitude;
    }
    if ((difference & MAGNITUDE) !== 0) return false;
    orWord(words, position + start - from, word);
  }
  return true;
}

/** Packs `x < 0` for each float, so that −0 gives 0. Returns false if one is NaN. */
export function packNegatives(floats: Int32Array, words: Int32Array, position: number): boolean {
  let nan = 0;
  for (let start = 0; start < floats.length; start += 32) {
    const count = Math.min(32, floats.length - start);
    let word = 0;
    for (let bit = 0; bit < count; bit++) {
      const float = floats[start + bit];
      const magnitude = float & MAGNITUDE;
      word |= ((float & (0 - magnitude)) >>> 31) << bit;
      nan |= INFINITY - magnitude;
    }
    orWord(words, position + start, word);
  }
  return nan >= 0;
}
