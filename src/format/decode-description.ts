/** The second input of TFLM_DECODE: a 16-byte header, then look-up tables in the output's type. */

export const MAX_DECODED_BITS = 7;
const HEADER_BYTES = 16;
/** The axis that stands for one table for the whole tensor. */
const NO_AXIS = 15;

export interface DecodeDescription {
  bits: number;
  entriesPerTable: number;
  tables: Uint8Array;
}

/** Undefined for anything but version 1 of the look-up-table method. */
export function readDecodeDescription(bytes: Uint8Array): DecodeDescription | undefined {
  if (bytes.length < HEADER_BYTES || bytes[0] !== 0 || bytes[1] !== 1 || bytes[4] !== 1) return undefined;
  const bits = bytes[5] & 7;
  return bits === 0 ? undefined : { bits, entriesPerTable: bytes[6], tables: bytes.subarray(HEADER_BYTES) };
}

export function writeDecodeDescription(description: DecodeDescription, axis = NO_AXIS): Uint8Array {
  const bytes = new Uint8Array(HEADER_BYTES + description.tables.length);
  bytes.set([0, 1, 0, 0, 1, axis * 16 + description.bits, description.entriesPerTable]);
  bytes.set(description.tables, HEADER_BYTES);
  return bytes;
}
