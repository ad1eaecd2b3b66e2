import { expect, test } from 'vitest';
import { channelStep } from '../../../src/patterns/channel-step.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import { Net } from '../../support/net.js';

test('a sum of one constant operand is no step of a channel', () => {
  const net = new Net();
  expect(channelStep(net.op('ADD', [net.constant([32], Math.sin)]).producer, new Evaluator(0))).toBeUndefined();
});
