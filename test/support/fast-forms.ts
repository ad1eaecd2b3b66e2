/** For the tests of `portable`'s fast forms. */

import { expect } from 'vitest';
import { readModel, unpack } from '../../src/index.js';
import { convert } from './for-size.js';
import { filtersOf, operatorsOf } from './models.js';

export const forSpeed = (bytes, options = {}) => convert(bytes, { prefer: 'speed', ...options }).bytes;
export const layersOf = (bytes) =>
  readModel(bytes)
    .operators.filter(({ name }) => /CONV|FULLY/.test(name))
    .map(({ name, options, output }) => ({ name, options, output: output.name, shape: output.shape }));

export function withFirstValue(tensor, Type, value) {
  const values = new Type(Uint8Array.from(tensor.data).buffer);
  values[0] = value;
  tensor.buffer = { data: new Uint8Array(values.buffer) };
}

export function expectUnpacksTo(original, converted) {
  const { bytes } = unpack(converted);
  expect(operatorsOf(bytes)).toEqual(operatorsOf(original));
  expect(layersOf(bytes)).toEqual(layersOf(original));
  expect(filtersOf(bytes)).toEqual(filtersOf(original));
  expect(readModel(bytes).subgraphs).toHaveLength(readModel(original).subgraphs.length);
}
