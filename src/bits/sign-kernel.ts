/** The hot loops, over float32 bit patterns: in WebAssembly SIMD where that is allowed, else in plain JavaScript. */
import { wordCount } from './fields.js';
import assembled from './sign-kernel-wasm.json' with { type: 'json' };

/** The most floats that one `load` takes: 64 KiB, which stay in the cache between the passes over them. */
export const KERNEL_FLOATS = 16384;

export interface SignKernel {
  load(floats: Int32Array): void;
  /** Makes −0 count as positive, as `x < 0` does. Returns false if a float is NaN. */
  clearNegativeZeros(): boolean;
  /** Writes the sign bits from `words[firstWord]` on. Unused bits are 0. */
  packSignBits(words: Int32Array, firstWord: number): void;
  /** Whether the floats in `[from, to)` differ from `magnitude` in their signs alone. */
  hasMagnitude(from: number, to: number, magnitude: number): boolean;
}

export function plainKernel(): SignKernel {
  let floats: Int32Array = new Int32Array(0);
  return {
    load(next) {
      floats = next;
    },
    clearNegativeZeros() {
      floats = floats.map((float) => (float << 1 === 0 ? 0 : float));
      return floats.every((float) => (float & 0x7fffffff) <= 0x7f800000);
    },
    packSignBits(words, firstWord) {
      for (let start = 0; start < floats.length; start += 32) {
        let word = 0;
        for (let bit = Math.min(32, floats.length - start) - 1; bit >= 0; bit--)
          word = (word << 1) | (floats[start + bit] >>> 31);
        words[firstWord + start / 32] = word;
      }
    },
    hasMagnitude(from, to, magnitude) {
      let difference = 0;
      for (let at = from; at < to; at++) difference |= floats[at] ^ magnitude;
      return difference << 1 === 0;
    },
  };
}

interface SimdExports {
  memory: WebAssembly.Memory;
  packSignBits(wordCount: number): void;
  clearNegativeZeros(count: number): number;
  hasMagnitude(from: number, to: number, magnitude: number): number;
}

/** Throws where WebAssembly or its SIMD is missing, or a page's security policy forbids it. */
export function simdKernel(): SignKernel {
  const instance = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(assembled)));
  const simd = instance.exports as unknown as SimdExports;
  const memory = new Int32Array(simd.memory.buffer);
  let count = 0;
  return {
    load(floats) {
      count = floats.length;
      memory.set(floats);
      memory.fill(0, count, 32 * wordCount(count));
    },
    clearNegativeZeros: () => simd.clearNegativeZeros(count) === 1,
    packSignBits(words, firstWord) {
      simd.packSignBits(wordCount(count));
      words.set(memory.subarray(KERNEL_FLOATS, KERNEL_FLOATS + wordCount(count)), firstWord);
    },
    hasMagnitude: (from, to, magnitude) => simd.hasMagnitude(from, to, magnitude) === 1,
  };
}

let kernel: SignKernel | undefined;

export function signKernel(): SignKernel {
  try {
    kernel ??= simdKernel();
  } catch {
    kernel = plainKernel();
  }
  return kernel;
}
