import { expect, test } from 'vitest';
import { parseInputArrays } from '../../../src/inputs/input-arrays.js';
import { errorOf } from '../../support/models.js';
import { npy } from '../../support/npy.js';

const parse = (content) => parseInputArrays(Buffer.from(content), 'x');

test.each([
  ['JSON', '[[1, -2, 3], [4, 5, 6e0]]'],
  ["NumPy's print", '[[ 1. -2.  3.]\r\n [ 4.  5.  6.e+00]]\r\n'],
  ["NumPy's repr", 'array([[ 1., -2.,  3.],\n       [ 4.,  5.,  6.]], shape=(2, 3), dtype=float32)'],
  ['UTF-16', Buffer.from('\ufeff[[1 -2 3] [4 5 6]]', 'utf16le')],
  ['an object', '{"x": [[1, -2, 3], [4, 5, 6]]}'],
  ['.npy', npy('<f4', [2, 3], Float32Array.of(1, -2, 3, 4, 5, 6))],
  ['.npy in Fortran order', npy('|i1', [2, 3], Int8Array.of(1, 4, -2, 5, 3, 6), true)],
  ['big-endian .npy', npy('>i2', [2, 3], Buffer.from(Int16Array.of(1, -2, 3, 4, 5, 6).buffer).swap16())],
])('%s', (_, content) => {
  expect(parse(content)).toMatchObject([{ shape: [2, 3], values: Float64Array.of(1, -2, 3, 4, 5, 6) }]);
});

test.each([
  [/empty/, ' '],
  [/differ in length on line 2/, '[[1 2]\n [3]]'],
  [/differ in depth/, '[[1] 2]'],
  [/never closed/, '[[1 2]'],
  [/follows the end/, '[1] [2]'],
  [/"1;2" is not a number/, '[1;2]'],
  [/NumPy left values out/, '[1 2 ... 9]'],
  [/nest too deep/, '['.repeat(100_000)],
  [/truncated/, npy('<f4', [2 ** 40, 3], Float32Array.of(1))],
  [/not a plain number type/, npy('|O', [1], Uint8Array.of(1))],
  [/zip archive cannot be read/, 'PK\x03\x04'],
])('is refused: %s', (message, content) => {
  expect(errorOf(() => parse(content))).toMatchObject({
    code: 'INVALID_INPUT',
    message: expect.stringMatching(message),
  });
});
