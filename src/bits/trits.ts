/** Values of 0 to 2 as the digits of bytes in base 3, lowest digit first: 3⁵ = 243 fits a byte. */
import { readField } from './fields.js';
import type { PackedArray } from './packed-array.js';
import { bytesOf, viewAs } from './views.js';

export const TRITS_PER_BYTE = 5;
export const TRIT_BITS = 1.6;
const TRITS_PER_WORD = 4 * TRITS_PER_BYTE;

export function tritWordCount(values: number): number {
  return Math.ceil(values / TRITS_PER_WORD);
}

export function tritOf(byte: number, place: number): number {
  return Math.floor(byte / 3 ** place) % 3;
}

export function readTrit(bytes: Uint8Array, index: number): number {
  return tritOf(bytes[Math.floor(index / TRITS_PER_BYTE)], index % TRITS_PER_BYTE);
}

function packRun(from: Int32Array, start: number, count: number, bytes: Uint8Array, byteOf: Uint8Array): void {
  // Two bytes at a time, from 20 bits.
  const whole = Math.floor(count / 10);
  const pairs = viewAs(Uint16Array, bytes);
  for (let pair = 0, position = 2 * start; pair < whole; pair++, position += 20) {
    const word = position >>> 5;
    const shift = position & 31;
    const fields = shift > 12 ? (from[word] >>> shift) | (from[word + 1] << (32 - shift)) : from[word] >>> shift;
    pairs[pair] = byteOf[fields & 1023] | (byteOf[(fields >>> 10) & 1023] << 8);
  }
  for (let done = 10 * whole; done < count; done += TRITS_PER_BYTE) {
    const fields = readField(from, 2 * (start + done), 2 * Math.min(TRITS_PER_BYTE, count - done));
    bytes[done / TRITS_PER_BYTE] = byteOf[fields];
  }
}

/** Repacks 2-bit values, none of them 3. Each row of `rowLength` starts on a new word. */
export function toTrits(values: PackedArray, rowLength = values.length): Int32Array {
  const byteOf = new Uint8Array(1024);
  for (let fields = 1; fields < 1024; fields++) byteOf[fields] = (fields & 3) + 3 * byteOf[fields >>> 2];
  const rows = values.length / rowLength;
  const rowWords = tritWordCount(rowLength);
  const words = new Int32Array(rows * rowWords);
  const from = values.words;
  const bytes = bytesOf(words);
  for (let row = 0; row < rows; row++)
    packRun(from, row * rowLength, rowLength, bytes.subarray(4 * row * rowWords), byteOf);
  return words;
}
