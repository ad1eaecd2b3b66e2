import { readField, writeField } from './fields.js';
import { PackedArray } from './packed-array.js';

/** Transposes 32 × 32 bits in place, by exchanging ever smaller off-diagonal blocks. */
function transposeBlock(block: Int32Array): void {
  for (let size = 16, mask = 0xffff; size > 0; size >>= 1, mask ^= mask << size) {
    for (let row = 0; row < 32; row = (row + size + 1) & ~size) {
      const exchanged = ((block[row] >>> size) ^ block[row + size]) & mask;
      block[row] ^= exchanged << size;
      block[row + size] ^= exchanged;
    }
  }
}

function transposeBitMatrix(from: Int32Array, rows: number, columns: number, to: Int32Array): void {
  const block = new Int32Array(32);
  const isAligned = rows % 32 === 0 && columns % 32 === 0;
  for (let top = 0; top < rows; top += 32) {
    const height = Math.min(32, rows - top);
    for (let left = 0; left < columns; left += 32) {
      const width = Math.min(32, columns - left);
      for (let row = 0; row < height; row++) {
        const position = (top + row) * columns + left;
        block[row] = isAligned ? from[position >>> 5] : readField(from, position, width);
      }
      transposeBlock(block);
      for (let column = 0; column < width; column++) {
        const position = (left + column) * rows + top;
        if (isAligned) to[position >>> 5] = block[column];
        else writeField(to, position, height, block[column]);
      }
    }
  }
}

/** Calls `move` for each element of a tensor with its index before and after its axes are permuted. */
export function forEachTransposed(
  shape: readonly number[],
  permutation: readonly number[],
  move: (from: number, to: number) => void,
): void {
  const sizes = permutation.map((axis) => shape[axis]);
  const strides = permutation.map((axis) => shape.slice(axis + 1).reduce((a, b) => a * b, 1));
  const counters = sizes.map(() => 0);
  const total = sizes.reduce((a, b) => a * b, 1);
  for (let to = 0, from = 0; to < total; to++) {
    move(from, to);
    for (let axis = sizes.length - 1; axis >= 0; axis--) {
      from += strides[axis];
      if (++counters[axis] < sizes[axis]) break;
      from -= strides[axis] * sizes[axis];
      counters[axis] = 0;
    }
  }
}

/** Permutes the axes of a tensor of packed values. */
export function transposePacked(
  values: PackedArray,
  shape: readonly number[],
  permutation: readonly number[],
): PackedArray {
  const result = new PackedArray(values.bits, values.length);
  const rotation = permutation[0];
  const rotates = permutation.every((axis, index) => axis === (index + rotation) % shape.length);
  // A rotation of the axes, such as HWIO to OHWI, is a plain matrix transposition.
  if (values.bits === 1 && rotates) {
    const rows = shape.slice(0, rotation).reduce((a, b) => a * b, 1);
    transposeBitMatrix(values.words, rows, values.length / rows, result.words);
  } else {
    forEachTransposed(shape, permutation, (from, to) => result.set(to, values.get(from)));
  }
  return result;
}
