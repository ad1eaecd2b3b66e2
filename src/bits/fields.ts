/** Values of 1 to 32 bits in a tight stream of int32 words, low bit first. */

export function wordCount(values: number, bits = 1): number {
  return Math.ceil((values * bits) / 32);
}

/** A word with its lowest `bits` (1 to 32) bits set. */
export function lowMask(bits: number): number {
  return -1 >>> (32 - bits);
}

export function readField(words: Int32Array, position: number, bits: number): number {
  const word = Math.floor(position / 32);
  const shift = position & 31;
  let value = words[word] >>> shift;
  if (shift + bits > 32) value |= words[word + 1] << (32 - shift);
  return (value & lowMask(bits)) >>> 0;
}

export function writeField(words: Int32Array, position: number, bits: number, value: number): void {
  const word = Math.floor(position / 32);
  const shift = position & 31;
  const mask = lowMask(bits);
  const field = value & mask;
  words[word] = (words[word] & ~(mask << shift)) | (field << shift);
  if (shift + bits > 32) words[word + 1] = (words[word + 1] & ~(mask >>> (32 - shift))) | (field >>> (32 - shift));
}

export function copyBits(from: Int32Array, start: number, to: Int32Array, position: number, count: number): void {
  for (let done = 0; done < count; done += 32) {
    const bits = Math.min(32, count - done);
    writeField(to, position + done, bits, readField(from, start + done, bits));
  }
}

export function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** How many bits are set from `start` up to `end`. */
export function countOnes(words: Int32Array, start: number, end: number): number {
  let ones = 0;
  for (let at = start; at < end; at += 32) ones += countBits(readField(words, at, Math.min(32, end - at)) | 0);
  return ones;
}
