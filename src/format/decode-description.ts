/** The second input of TFLM_DECODE: a 16-byte header, then look-up tables or kept values, in the output's type. */

export const MAX_DECODED_BITS = 7;
const HEADER_BYTES = 16;
const PRUNING_METHOD = 2;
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

/** For version 1 of the pruning method: the values that take the places of the 1s in the first input. */
export function readKeptValues(bytes: Uint8Array | undefined): Uint8Array | undefined {
  const isPruning =
    bytes && bytes.length >= HEADER_BYTES && bytes[0] === PRUNING_METHOD && bytes[1] === 1 && bytes[4] === 1;
  return isPruning ? bytes.subarray(HEADER_BYTES) : undefined;
}

export function keptDescriptionBytes(valueBytes: number): number {
  return HEADER_BYTES + valueBytes;
}

export function writeKeptValues(parts: Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((sum, { length }) => sum + length, HEADER_BYTES));
  bytes.set([PRUNING_METHOD, 1, 0, 0, 1]);
  let at = HEADER_BYTES;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}
