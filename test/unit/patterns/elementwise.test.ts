import { expect, test } from 'vitest';
import { boundsOf, UNKNOWN } from '../../../src/patterns/elementwise.js';
import { Net } from '../../support/net.js';

test('EQUAL may be true only where the bounds of its operands meet', () => {
  const net = new Net();
  const { producer } = net.op('EQUAL', [net.input([4]), net.input([4])], { type: 'BOOL' });
  const greatest = (least) =>
    boundsOf(
      producer,
      [
        [least, least + 1],
        [0, 1],
      ],
      false,
    )[1];
  expect([-2, 0.5, 2].map(greatest)).toEqual([0, 1, 0]);
});

test('nothing is known of a CAST to a type that wraps around', () => {
  const net = new Net();
  const boundsAs = (type) => boundsOf(net.op('CAST', [net.input([4])], { type }).producer, [[0, 300]], false);
  expect(['INT32', 'INT8'].map(boundsAs)).toEqual([[0, 300], UNKNOWN]);
});
