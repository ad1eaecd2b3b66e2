/** The zip archive of label files that may follow a model. It is moved whole; only its offsets change. */
import { dataViewOf } from '../bits/views.js';
import { invalidModel, unsupported } from '../errors.js';
import { hasText } from './text.js';

const LOCAL_HEADER = 'PK\x03\x04';
const DIRECTORY_ENTRY = 'PK\x01\x02';
const END_RECORD = 'PK\x05\x06';
const ZIP64_LOCATOR = 'PK\x06\x07';
const END_RECORD_BYTES = 22;
const ENTRY_BYTES = 46;

export interface AppendedZip {
  bytes: Uint8Array;
  /** Each offset field's place in `bytes`, and the place in `bytes` that it points at. */
  pointers: { field: number; target: number }[];
}

function findEndRecord(file: Uint8Array, from: number): number | undefined {
  const last = file.length - END_RECORD_BYTES;
  const view = dataViewOf(file);
  for (let at = last; at >= Math.max(from, last - 0xffff); at--) {
    if (hasText(file, at, END_RECORD) && at + view.getUint16(at + 20, true) <= last) return at;
  }
  return undefined;
}

/** Finds an archive that lies at or after `from` and ends the file. */
export function readZip(file: Uint8Array, from: number): AppendedZip | undefined {
  const end = findEndRecord(file, from);
  if (end === undefined) {
    const opening = file.subarray(from, from + 32).findIndex((byte) => byte !== 0);
    if (opening >= 0 && hasText(file, from + opening, LOCAL_HEADER))
      throw invalidModel('its appended zip archive is truncated');
    return undefined;
  }
  if (hasText(file, end - 20, ZIP64_LOCATOR)) throw unsupported('its appended archive is a Zip64');
  const damaged = (): Error => invalidModel('the directory of its appended zip archive is corrupt');
  const view = dataViewOf(file);
  const directory = end - view.getUint32(end + 12, true);
  if (directory < from) throw damaged();
  // Offsets count from the start of the file or of the archive, depending on how it was appended.
  const origin = directory - view.getUint32(end + 16, true);
  const pointers = [{ field: end + 16, target: directory }];
  let start = directory;
  for (let entry = directory; entry < end; ) {
    if (entry + ENTRY_BYTES > end || !hasText(file, entry, DIRECTORY_ENTRY)) throw damaged();
    const target = origin + view.getUint32(entry + 42, true);
    if (target < from || target >= directory || !hasText(file, target, LOCAL_HEADER)) throw damaged();
    pointers.push({ field: entry + 42, target });
    start = Math.min(start, target);
    const variableBytes = [28, 30, 32].reduce((sum, field) => sum + view.getUint16(entry + field, true), 0);
    entry += ENTRY_BYTES + variableBytes;
  }
  return {
    bytes: file.subarray(start),
    pointers: pointers.map(({ field, target }) => ({ field: field - start, target: target - start })),
  };
}

/** Writes offsets that count from the start of the file, which every zip reader accepts. */
export function placeZip(zip: AppendedZip, file: Uint8Array, position: number): void {
  file.set(zip.bytes, position);
  const view = dataViewOf(file);
  for (const { field, target } of zip.pointers) view.setUint32(position + field, position + target, true);
}
