/** The hot loops, over float32 bit patterns: in WebAssembly SIMD where that is allowed, else in plain JavaScript. */
import { wordCount } from './fields.js';
import assembled from './sign-kernel-wasm.json' with { type: 'json' };

/** The most floats that one `load` takes: 256 KiB, which stay in the cache between the passes over them. */
export const KERNEL_FLOATS = 65536;
const MAGNITUDES_AT = KERNEL_FLOATS + KERNEL_FLOATS / 32;
const RANGES_AT = MAGNITUDES_AT + KERNEL_FLOATS / 16;

export interface SignKernel {
  load(floats: Int32Array): void;
  /** Makes −0 count as positive, as `x < 0` does. Returns false if a float is NaN. */
  clearNegativeZeros(): boolean;
  /** Writes the sign bits from `words[firstWord]` on. Unused bits are 0. */
  packSignBits(words: Int32Array, firstWord: number): void;
  /** Starts on a tensor whose channels take turns, `run` floats at a time. The result is valid until the next start. */
  startChannels(channels: number, run: number): Int32Array;
  /**
   * Whether the floats, which begin at the tensor's index `start`, have their channels' magnitudes. A channel's first
   * float sets its magnitude, in the array from `startChannels`.
   */
  matchMagnitudes(start: number): boolean;
  /** Only with SIMD: see ternary-codes.ts. */
  packTernary?(size: number): { codes: Int32Array; ranges: Int32Array };
}

export function plainKernel(): SignKernel {
  let floats: Int32Array = new Int32Array(0);
  let magnitudes = new Int32Array(0);
  let runLength = 1;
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
    startChannels(channels, run) {
      runLength = run;
      magnitudes = new Int32Array(channels).fill(-1);
      return magnitudes;
    },
    matchMagnitudes: (start) =>
      floats.every((float, index) => {
        const channel = Math.floor((start + index) / runLength) % magnitudes.length;
        if (magnitudes[channel] < 0) magnitudes[channel] = float & 0x7fffffff;
        return magnitudes[channel] === (float & 0x7fffffff);
      }),
  };
}

interface SimdExports {
  memory: WebAssembly.Memory;
  packSignBits(wordCount: number): void;
  clearNegativeZeros(count: number): number;
  matchMagnitudes(count: number, firstRun: number, run: number, firstChannel: number, channels: number): number;
  packTernary(count: number, size: number): void;
}

/** Throws where WebAssembly or its SIMD is missing, or a page's security policy forbids it. */
export function simdKernel(): SignKernel {
  const instance = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(assembled)));
  const simd = instance.exports as unknown as SimdExports;
  let memory = new Int32Array(simd.memory.buffer);
  let count = 0;
  let channelCount = 1;
  let runLength = 1;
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
    startChannels(channels, run) {
      [channelCount, runLength] = [channels, run];
      const lacking = MAGNITUDES_AT + channels - memory.length;
      if (lacking > 0) {
        simd.memory.grow(Math.ceil((4 * lacking) / 65536));
        memory = new Int32Array(simd.memory.buffer);
      }
      return memory.subarray(MAGNITUDES_AT, MAGNITUDES_AT + channels).fill(-1);
    },
    matchMagnitudes(start) {
      const channel = Math.floor(start / runLength) % channelCount;
      return simd.matchMagnitudes(count, runLength - (start % runLength), runLength, channel, channelCount) === 1;
    },
    packTernary(size) {
      simd.packTernary(count, size);
      return {
        codes: memory.subarray(MAGNITUDES_AT, MAGNITUDES_AT + count / 16),
        ranges: memory.subarray(RANGES_AT, RANGES_AT + (3 * count) / size),
      };
    },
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
