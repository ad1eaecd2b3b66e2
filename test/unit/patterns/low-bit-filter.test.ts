import { expect, test } from 'vitest';
import { matchLowBitFilter } from '../../../src/patterns/low-bit-filter.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import { Net } from '../../support/net.js';

test('a filter of no weights is not low-bit, whatever its buffer holds', () => {
  const isLowBit = (shape) =>
    Boolean(matchLowBitFilter(Object.assign(new Net().signs([4, 64]), { shape }), 0, new Evaluator(0)));
  expect([isLowBit([4, 64]), isLowBit([4, 0])]).toEqual([true, false]);
});
