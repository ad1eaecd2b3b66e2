import { expect, test } from 'vitest';
import { hasExpressibleShape } from '../../../src/patterns/structure.js';
import { Net } from '../../support/net.js';

test('no constant shape can give an empty tensor, since −1 could stand for any size', () => {
  expect([4, 0].map((rows) => hasExpressibleShape(new Net().input([-1, rows, 32])))).toEqual([true, false]);
});
