import { expect, test } from 'vitest';
import { lookupOf } from '../../../src/patterns/layers.js';
import { Net } from '../../support/net.js';

test('only a matrix is an embedding table', () => {
  const net = new Net();
  const isLookup = (shape) => Boolean(lookupOf(net.op('GATHER', [net.signs(shape), net.input([3], 'INT32')]).producer));
  expect(
    [
      [8, 8],
      [8, 8, 8],
    ].map(isLookup),
  ).toEqual([true, false]);
});
