/** The hot loop for weights of 0 and ±k, over float32 bit patterns. */
import { wordCount } from './fields.js';
import { KERNEL_FLOATS, signKernel } from './sign-kernel.js';

export interface TernaryCodes {
  /**
   * Two bits for each float: its sign, and above that whether it is less than about half of its block's largest. In a
   * block of zeros none is, so it needs no level but ±k with k = 0.
   */
  codes: Int32Array;
  /** Three magnitudes for each block: the largest, the least that is not under half of it, and the largest that is. */
  ranges: Int32Array;
}

const MAGNITUDE = 0x7fffffff;

export function plainTernaryCodes(floats: Int32Array, size: number): TernaryCodes {
  const codes = new Int32Array(wordCount(floats.length, 2));
  const ranges = new Int32Array((3 * floats.length) / size);
  for (let from = 0, range = 0; from < floats.length; from += size) {
    let largest = 0;
    for (let at = from; at < from + size; at++) largest = Math.max(largest, floats[at] & MAGNITUDE);
    const half = Math.max((largest + 1) >>> 1, largest - (1 << 23));
    let least = largest;
    let nearZero = 0;
    for (let at = from; at < from + size; at++) {
      const magnitude = floats[at] & MAGNITUDE;
      const isSmall = (magnitude - half) >> 31;
      least = Math.min(least, (magnitude | isSmall) & MAGNITUDE);
      nearZero = Math.max(nearZero, magnitude & isSmall);
      codes[at >>> 4] |= ((floats[at] >>> 31) | (isSmall & 2)) << (2 * at);
    }
    ranges[range++] = largest;
    ranges[range++] = least;
    ranges[range++] = nearZero;
  }
  return { codes, ranges };
}

/** `size` divides the number of floats. The result is valid until the kernel's next use. */
export function ternaryCodes(floats: Int32Array, size: number): TernaryCodes {
  const kernel = signKernel();
  if (!kernel.packTernary || size % 16 !== 0 || floats.length > KERNEL_FLOATS) return plainTernaryCodes(floats, size);
  kernel.load(floats);
  return kernel.packTernary(size);
}
