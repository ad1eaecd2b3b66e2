import type { ArrayType } from '../bits/views.js';

export type Shape = readonly number[];

export function elementCount(shape: Shape): number {
  let count = 1;
  for (let axis = 0; axis < shape.length; axis++) count *= shape[axis];
  return count;
}

/** 1 for a scalar. */
export function lastSize(shape: Shape): number {
  return shape.length > 0 ? shape[shape.length - 1] : 1;
}

export function withLastSize(shape: Shape, size: number): number[] {
  return shape.toSpliced(-1, 1, size);
}

/** The shape in which `count` values along `axis` broadcast over a tensor of `shape`. */
export function alongAxis(shape: Shape, axis: number, count: number): number[] {
  return count === 1 ? [1] : shape.slice(axis).map((_, index) => (index === 0 ? count : 1));
}

export function broadcastShapes(a: Shape, b: Shape): number[] | undefined {
  const shape: number[] = [];
  for (let back = Math.max(a.length, b.length); back > 0; back--) {
    const first = a.at(-back) ?? 1;
    const second = b.at(-back) ?? 1;
    if (first !== second && first !== 1 && second !== 1) return undefined;
    shape.push(first === 1 ? second : first);
  }
  return shape;
}

export function isPermutation(axes: ArrayLike<number> | undefined, rank: number): axes is ArrayLike<number> {
  return (
    axes?.length === rank &&
    Array.from(axes)
      .sort((a, b) => a - b)
      .every((axis, index) => axis === index)
  );
}

/** The permutation that undoes this one. */
export function inverseOf(permutation: readonly number[]): number[] {
  return permutation.map((_, axis) => permutation.indexOf(axis));
}

export function formatShape(shape: Shape): string {
  return `[${shape.join(', ')}]`;
}

/** Types that are not listed have no fixed size. */
export const TYPE_BITS: Partial<Record<string, number>> = {
  INT2: 2,
  INT4: 4,
  UINT4: 4,
  BOOL: 8,
  INT8: 8,
  UINT8: 8,
  FLOAT8_E4M3FN: 8,
  FLOAT8_E5M2: 8,
  INT16: 16,
  UINT16: 16,
  FLOAT16: 16,
  BFLOAT16: 16,
  INT32: 32,
  UINT32: 32,
  FLOAT32: 32,
  INT64: 64,
  UINT64: 64,
  FLOAT64: 64,
  COMPLEX64: 64,
  COMPLEX128: 128,
};

export type NumberArray =
  Float32Array | Float64Array | Int32Array | Uint32Array | Int16Array | Uint16Array | Int8Array | Uint8Array;

/** The types whose values a typed array of numbers holds directly. */
export const ARRAY_TYPES: Partial<
  Record<string, ArrayType<NumberArray> & { from(values: ArrayLike<number>): NumberArray }>
> = {
  FLOAT32: Float32Array,
  FLOAT64: Float64Array,
  INT32: Int32Array,
  UINT32: Uint32Array,
  INT16: Int16Array,
  UINT16: Uint16Array,
  INT8: Int8Array,
  UINT8: Uint8Array,
  BOOL: Uint8Array,
};

export const INTEGER_RANGES: Partial<Record<string, [min: number, max: number]>> = {
  BOOL: [0, 1],
  INT8: [-128, 127],
  UINT8: [0, 255],
  INT16: [-32768, 32767],
  UINT16: [0, 65535],
  INT32: [-(2 ** 31), 2 ** 31 - 1],
  UINT32: [0, 2 ** 32 - 1],
};
