/** The float32 values in order. Subnormal ones are left out, since kernels may flush them to zero. */

const SUBNORMALS = 0x7fffff;
export const LARGEST_ORDINAL = 0x7f7fffff - SUBNORMALS;

/** Neighbouring floats have neighbouring ordinals, and zero has 0. */
export function ordinalOf(value: number): number {
  const bits = new Int32Array(Float32Array.of(Math.abs(value)).buffer)[0];
  return Math.sign(value) * Math.max(0, bits - SUBNORMALS) + 0;
}

export function floatAt(ordinal: number): number {
  return Math.sign(ordinal) * new Float32Array(Int32Array.of(Math.abs(ordinal) + SUBNORMALS).buffer)[0];
}

export function floatBelow(value: number): number {
  return floatAt(ordinalOf(value) - 1);
}

export function floatAbove(value: number): number {
  return floatAt(ordinalOf(value) + 1);
}

/** Whether a value has at most 12 significant bits, as 0, 3 and 0.25 have, and a trained parameter does not. */
export function isRound(value: number): boolean {
  const ordinal = Math.abs(ordinalOf(value));
  return value === 0 || (ordinal > 1 && (ordinal + SUBNORMALS) % 4096 === 0);
}
