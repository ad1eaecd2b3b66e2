/** Near misses that a whole conversion stops before they reach the pattern. */
import { expect, test } from 'vitest';
import { channelStep } from '../../src/patterns/channel-step.js';
import { matchLowBitFilter } from '../../src/patterns/low-bit-filter.js';
import { matchStep } from '../../src/patterns/step.js';
import { hasExpressibleShape } from '../../src/patterns/structure.js';
import { Evaluator } from '../../src/weights/evaluator.js';
import { Net } from '../support/net.js';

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
