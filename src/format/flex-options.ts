/**
 * Custom operators' options: a FlexBuffer map of integers, strings and integer vectors. The `flatbuffers` package's
 * reader checks no bounds and can loop forever on a damaged string, and its writer adds a tenth to a small conversion.
 */
import { dataViewOf } from '../bits/views.js';
import { invalidModel } from '../errors.js';
import { decodeText, encodeText } from './text.js';

export type FlexOptions = Map<string, number | string | number[]>;

const Type = { int: 1, uint: 2, string: 5, map: 9, vector: 10, intVector: 11, uintVector: 12, int4: 22, uint4: 23 };
/** Bounds keys, strings, vectors and the map itself: real options are a handful of short values. */
const MAX_LENGTH = 64;

/** Values of any other type are left out. `owner` names the operator in errors. */
export function readFlexOptions(bytes: Uint8Array | undefined, owner: string): FlexOptions {
  const damaged = (): Error => invalidModel(`the options of ${owner} are not a valid FlexBuffer map`);
  if (!bytes) throw damaged();
  const integer = (position: number, width: number, signed = false): number => {
    if (position < 0 || position + width > bytes.length || ![1, 2, 4, 8].includes(width)) throw damaged();
    const top = bytes[position + width - 1];
    let value = signed && top > 127 ? top - 256 : top;
    for (let index = width - 2; index >= 0; index--) value = value * 256 + bytes[position + index];
    return value;
  };
  const follow = (position: number, width: number): number => position - integer(position, width);
  const lengthOf = (start: number, width: number): number => {
    const length = integer(start - width, width);
    if (length > MAX_LENGTH) throw damaged();
    return length;
  };
  const text = (start: number): string => {
    const length = start < 0 ? -1 : bytes.subarray(start, start + MAX_LENGTH).indexOf(0);
    if (length < 0) throw damaged();
    return decodeText(bytes.subarray(start, start + length));
  };
  const value = (position: number, width: number, packedType: number): number | string | number[] | undefined => {
    const type = packedType >> 2;
    if (type === Type.int || type === Type.uint) return integer(position, width, type === Type.int);
    if (type === Type.string) return text(follow(position, width));
    const fixed = type === Type.int4 || type === Type.uint4;
    if (!fixed && type !== Type.vector && type !== Type.intVector && type !== Type.uintVector) return undefined;
    const start = follow(position, width);
    const elementWidth = 1 << (packedType & 3);
    const length = fixed ? 4 : lengthOf(start, elementWidth);
    return Array.from({ length }, (_, index) => integer(start + index * elementWidth, elementWidth));
  };

  const rootWidth = integer(bytes.length - 1, 1);
  const rootType = integer(bytes.length - 2, 1);
  if (rootType >> 2 !== Type.map) throw damaged();
  const width = 1 << (rootType & 3);
  const values = follow(bytes.length - 2 - rootWidth, rootWidth);
  const count = lengthOf(values, width);
  const keys = follow(values - 3 * width, width);
  const keyWidth = integer(values - 2 * width, width);
  const options: FlexOptions = new Map();
  for (let index = 0; index < count; index++) {
    const found = value(values + index * width, width, integer(values + count * width + index, 1));
    if (found !== undefined) options.set(text(follow(keys + index * keyWidth, keyWidth)), found);
  }
  return options;
}

/** Keys, a vector of offsets to them, then the values with their types. Offsets count backwards. */
export function writeFlexOptions(options: Record<string, number>): Uint8Array {
  const names = Object.keys(options).sort();
  const text = encodeText(names.map((name) => `${name}\0`).join(''));
  const isNarrow = text.length < 200 && names.length < 20 && names.every((name) => Math.abs(options[name]) < 128);
  const [width, widthCode] = isNarrow ? [1, 0] : [4, 2];
  const start = Math.ceil(text.length / width) * width;
  const keys = start + width;
  const values = start + width * (names.length + 4);
  const keyOffsets = names.map(
    (_, index) => keys + width * index - names.slice(0, index).reduce((sum, name) => sum + name.length + 1, 0),
  );
  const fields = [
    names.length,
    ...keyOffsets,
    width * names.length,
    width,
    names.length,
    ...names.map((name) => options[name]),
  ];
  const types = start + width * fields.length;
  const bytes = new Uint8Array(types + names.length + 3);
  const view = dataViewOf(bytes);
  bytes.set(text);
  for (const [index, field] of fields.entries()) {
    if (isNarrow) view.setUint8(start + index, field);
    else view.setInt32(start + 4 * index, field, true);
  }
  bytes.fill((Type.int << 2) | widthCode, types);
  bytes.set([types + names.length - values, (Type.map << 2) | widthCode, 1], types + names.length);
  return bytes;
}
