import { forEachTransposed } from '../bits/transpose.js';
import { dataViewOf, halfToFloat } from '../bits/views.js';
import { hasText } from '../format/text.js';
import { elementCount } from '../graph/shapes.js';
import { LIMITS } from '../limits.js';
import type { InputArray } from './input-arrays.js';

type Read = (view: DataView, position: number, isLittle: boolean) => number;

const ELEMENTS: Partial<Record<string, [name: string, read: Read]>> = {
  b1: ['bool', (view, at) => view.getUint8(at)],
  i1: ['int8', (view, at) => view.getInt8(at)],
  u1: ['uint8', (view, at) => view.getUint8(at)],
  i2: ['int16', (view, at, little) => view.getInt16(at, little)],
  u2: ['uint16', (view, at, little) => view.getUint16(at, little)],
  i4: ['int32', (view, at, little) => view.getInt32(at, little)],
  u4: ['uint32', (view, at, little) => view.getUint32(at, little)],
  i8: ['int64', (view, at, little) => Number(view.getBigInt64(at, little))],
  u8: ['uint64', (view, at, little) => Number(view.getBigUint64(at, little))],
  f2: ['float16', (view, at, little) => halfToFloat(view.getUint16(at, little))],
  f4: ['float32', (view, at, little) => view.getFloat32(at, little)],
  f8: ['float64', (view, at, little) => view.getFloat64(at, little)],
};

export function isNpy(bytes: Uint8Array): boolean {
  return hasText(bytes, 0, '\x93NUMPY');
}

/** Versions 1 to 3, in either byte order and either order of axes. */
export function parseNpy(bytes: Uint8Array, invalid: (cause: string) => Error): InputArray {
  if (bytes.length < 12) throw invalid('its .npy header is truncated');
  const view = dataViewOf(bytes);
  const [start, headerBytes] = bytes[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const header = new TextDecoder().decode(bytes.subarray(start, start + Math.min(headerBytes, 4096)));
  const type = /'descr':\s*'([<>|=])(\w+)'/.exec(header);
  const sizes = /'shape':\s*\(([\d,\sL]*)\)/.exec(header)?.[1];
  if (sizes === undefined) throw invalid('its .npy header is corrupt');
  const element = type && Object.hasOwn(ELEMENTS, type[2]) ? ELEMENTS[type[2]] : undefined;
  if (!type || !element) throw invalid('its .npy type is not a plain number type');
  const shape = (sizes.match(/\d+/g) ?? []).map(Number);
  const [count, size, data] = [elementCount(shape), Number(type[2].slice(1)), start + headerBytes];
  if (shape.length > LIMITS.rank || !(data + count * size <= bytes.length))
    throw invalid('it is truncated: its .npy header promises more values');
  const values = new Float64Array(count);
  const read = (index: number): number => element[1](view, data + index * size, type[1] !== '>');
  if (/'fortran_order':\s*True/.test(header)) {
    forEachTransposed(shape.toReversed(), [...shape.keys()].reverse(), (from, to) => {
      values[to] = read(from);
    });
  } else {
    for (let index = 0; index < count; index++) values[index] = read(index);
  }
  return { shape, values, type: element[0] };
}
