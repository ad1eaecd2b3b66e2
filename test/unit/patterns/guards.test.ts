/** Near misses that a whole conversion stops before they reach the pattern. */
import { expect, test } from 'vitest';
import { channelStep } from '../../../src/patterns/channel-step.js';
import { boundsOf, UNKNOWN } from '../../../src/patterns/elementwise.js';
import { lookupOf } from '../../../src/patterns/layers.js';
import { matchLowBitFilter } from '../../../src/patterns/low-bit-filter.js';
import { matchStep } from '../../../src/patterns/step.js';
import { hasExpressibleShape } from '../../../src/patterns/structure.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import { Net } from '../../support/net.js';

test('a sum of one constant operand is no step of a channel', () => {
  const net = new Net();
  expect(channelStep(net.op('ADD', [net.constant([32], Math.sin)]).producer, new Evaluator(0))).toBeUndefined();
});

test('a filter of no weights is not low-bit, whatever its buffer holds', () => {
  const isLowBit = (shape) =>
    Boolean(matchLowBitFilter(Object.assign(new Net().signs([4, 64]), { shape }), 0, new Evaluator(0)));
  expect([isLowBit([4, 64]), isLowBit([4, 0])]).toEqual([true, false]);
});

test('a step of integers starts after their CAST', () => {
  const net = new Net();
  const floats = net.op('CAST', [net.input([1, 32], 'INT32')]);
  const step = net.op('CAST', [net.op('GREATER', [floats, 0.5], { type: 'BOOL' })]);
  expect(matchStep(step, new Evaluator(0)).source.type).toBe('FLOAT32');
});

test('no constant shape can give an empty tensor, since −1 could stand for any size', () => {
  expect([4, 0].map((rows) => hasExpressibleShape(new Net().input([-1, rows, 32])))).toEqual([true, false]);
});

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
