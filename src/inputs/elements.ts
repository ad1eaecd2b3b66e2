import { halfToFloat } from '../bits/views.js';

export interface ElementType {
  /** NumPy's name, which is TFLite's in lower case. */
  name: string;
  /** NumPy's code: a letter for the kind, and the size in bytes. */
  code: string;
  size: number;
  read(view: DataView, position: number, isLittle: boolean): number;
}

function elementType(name: string, code: string, read: ElementType['read']): ElementType {
  return { name, code, size: Number(code.slice(1)), read };
}

export const ELEMENT_TYPES: readonly ElementType[] = [
  elementType('bool', 'b1', (view, at) => view.getUint8(at)),
  elementType('int8', 'i1', (view, at) => view.getInt8(at)),
  elementType('uint8', 'u1', (view, at) => view.getUint8(at)),
  elementType('int16', 'i2', (view, at, little) => view.getInt16(at, little)),
  elementType('uint16', 'u2', (view, at, little) => view.getUint16(at, little)),
  elementType('int32', 'i4', (view, at, little) => view.getInt32(at, little)),
  elementType('uint32', 'u4', (view, at, little) => view.getUint32(at, little)),
  elementType('int64', 'i8', (view, at, little) => Number(view.getBigInt64(at, little))),
  elementType('uint64', 'u8', (view, at, little) => Number(view.getBigUint64(at, little))),
  elementType('float16', 'f2', (view, at, little) => halfToFloat(view.getUint16(at, little))),
  elementType('float32', 'f4', (view, at, little) => view.getFloat32(at, little)),
  elementType('float64', 'f8', (view, at, little) => view.getFloat64(at, little)),
];
