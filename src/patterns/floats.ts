/** The float32 values in order. Subnormal ones are left out, since kernels may flush them to zero. */

const SUBNORMALS = 0x7fffff;
export const LARGEST_ORDINAL = 0x7f7fffff - SUBNORMALS;

const FLOAT = new Float32Array(1);
const BITS = new Int32Array(FLOAT.buffer);

/** Neighbouring floats have neighbouring ordinals, and zero has 0. */
export function ordinalOf(value: number): number {
  FLOAT[0] = Math.abs(value);
  return Math.sign(value) * Math.max(0, BITS[0] - SUBNORMALS) + 0;
}

export function floatAt(ordinal: number): number {
  BITS[0] = Math.abs(ordinal) + SUBNORMALS;
  return Math.sign(ordinal) * FLOAT[0];
}

export function floatBelow(value: number): number {
  return floatAt(ordinalOf(value) - 1);
}

export function floatAbove(value: number): number {
  return floatAt(ordinalOf(value) + 1);
}

function hasAtMostBits(value: number, bits: number): boolean {
  const ordinal = Math.abs(ordinalOf(value));
  return value === 0 || (ordinal > 1 && (ordinal + SUBNORMALS) % 2 ** (24 - bits) === 0);
}

/** Whether a value has at most 12 significant bits, as 0, 3 and 0.25 have, and a trained parameter does not. */
export function isRound(value: number): boolean {
  return hasAtMostBits(value, 12);
}

/**
 * Which of a layer's offsets are round. One trained value in 4096 is round by accident, so among trained ones only a
 * value of at most 6 significant bits counts.
 */
export function roundOffsets(offsets: ArrayLike<number>): boolean[] {
  const areRound = Array.from(offsets, isRound);
  if (2 * areRound.filter(Boolean).length >= areRound.length) return areRound;
  return areRound.map((round, channel) => round && hasAtMostBits(offsets[channel], 6));
}
