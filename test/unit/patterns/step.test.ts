import { expect, test } from 'vitest';
import { matchStep } from '../../../src/patterns/step.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import { Net } from '../../support/net.js';

test('a step of integers starts after their CAST', () => {
  const net = new Net();
  const floats = net.op('CAST', [net.input([1, 32], 'INT32')]);
  const step = net.op('CAST', [net.op('GREATER', [floats, 0.5], { type: 'BOOL' })]);
  expect(matchStep(step, new Evaluator(0)).source.type).toBe('FLOAT32');
});
