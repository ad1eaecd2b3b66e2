/** Moves values between the tight, low-bit-first layout and the two others. */
import { copyBits, countBits, wordCount } from './fields.js';
import { PackedArray } from './packed-array.js';
import { bytesOf } from './views.js';

/** Starts each row of `rowLength` values on a new word. Shares the array's storage when nothing has to move. */
export function toRows(values: PackedArray, rowLength: number): Int32Array {
  const tight = values.words;
  const rowBits = rowLength * values.bits;
  if (rowBits % 32 === 0) return tight;
  const rowCount = values.length / rowLength;
  const rowWords = wordCount(rowBits);
  const rows = new Int32Array(rowCount * rowWords);
  for (let row = 0; row < rowCount; row++) copyBits(tight, row * rowBits, rows, row * rowWords * 32, rowBits);
  return rows;
}

export function fromRows(rows: Int32Array, rowLength: number): PackedArray {
  const rowWords = wordCount(rowLength);
  const rowCount = rows.length / rowWords;
  if (rowLength % 32 === 0) return PackedArray.fromWords(rows, 1, rowCount * rowLength);
  const bits = new PackedArray(1, rowCount * rowLength);
  const tight = bits.words;
  for (let row = 0; row < rowCount; row++) copyBits(rows, row * rowWords * 32, tight, row * rowLength, rowLength);
  return bits;
}

/** Whether any row has a bit set past its `rowLength`. */
export function hasStrayBits(rows: Int32Array, rowLength: number): boolean {
  if (rowLength % 32 === 0) return false;
  const rowWords = wordCount(rowLength);
  for (let last = rowWords - 1; last < rows.length; last += rowWords) if (rows[last] >>> (rowLength % 32)) return true;
  return false;
}

function reverse(value: number, bits: number): number {
  let reversed = 0;
  for (let bit = 0; bit < bits; bit++) reversed |= ((value >>> bit) & 1) << (bits - 1 - bit);
  return reversed;
}

/** A stream that takes the high bit of each byte, and of each value, first. */
export function toHighBitFirst(values: PackedArray): Int32Array {
  const { bits, length } = values;
  const mirrored = PackedArray.fromWords(values.words, bits, length);
  // Values that fill whole bytes only change places within them.
  const width = 8 % bits === 0 ? bits : 1;
  if (width !== bits)
    for (let index = 0; index < length; index++) mirrored.set(index, reverse(values.get(index), bits));
  const mirroredByte = new Uint8Array(256);
  for (let byte = 0; byte < 256; byte++) {
    for (let shift = 0; shift < 8; shift += width)
      mirroredByte[byte] |= ((byte >>> shift) & ((1 << width) - 1)) << (8 - width - shift);
  }
  const bytes = bytesOf(mirrored.words);
  for (let index = 0; index < bytes.length; index++) bytes[index] = mirroredByte[bytes[index]];
  return mirrored.words;
}

/** Value `index` of such a stream, for values of up to 8 bits. */
export function readHighBitFirst(bytes: Uint8Array, index: number, bits: number): number {
  const position = index * bits;
  const byte = Math.floor(position / 8);
  const pair = (bytes[byte] << 8) | (byte + 1 < bytes.length ? bytes[byte + 1] : 0);
  return (pair >>> (16 - bits - (position & 7))) & ((1 << bits) - 1);
}

/** How many bits of such a stream are set from `start` up to `end`. */
export function countOnesHighBitFirst(bytes: Uint8Array, start: number, end: number): number {
  const first = Math.floor(start / 8);
  const last = Math.floor(end / 8);
  let ones = countBits((bytes[last] ?? 0) >> (8 - (end % 8))) - countBits((bytes[first] ?? 0) >> (8 - (start % 8)));
  for (let byte = first; byte < last; byte++) ones += countBits(bytes[byte]);
  return ones;
}
