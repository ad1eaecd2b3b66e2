import { expect, test } from 'vitest';
import { transposePacked } from '../../../src/bits/transpose.js';
import { randomValues } from '../../support/random.js';

test.each([
  [[64, 96], [1, 0], 1],
  [[3, 11, 70], [2, 0, 1], 1],
  [[3, 11, 7], [1, 0, 2], 1],
  [[3, 11, 7], [2, 0, 1], 3],
])('transposing %j by %j at %i bits', (shape, permutation, bits) => {
  const values = randomValues(
    shape.reduce((a, b) => a * b),
    bits,
  );
  const coordinates = (index) =>
    shape.map((size, axis) => Math.floor(index / shape.slice(axis + 1).reduce((a, b) => a * b, 1)) % size);
  const expected = [];
  for (const [index, value] of [...values].entries()) {
    expected[permutation.reduce((at, axis) => at * shape[axis] + coordinates(index)[axis], 0)] = value;
  }
  expect([...transposePacked(values, shape, permutation)]).toEqual(expected);
});
