import { expect, test } from 'vitest';
import { matchFloatLayer } from '../../../../src/passes/speed/float-layer.js';
import { Net } from '../../../support/net.js';

function isMatched(edit) {
  const net = new Net();
  const { producer } = net.conv(net.input([-1, 6, 6, 8]));
  edit(producer, net);
  return matchFloatLayer(producer) !== undefined;
}

test('a float convolution of any batch can be a product', () => expect(isMatched(() => {})).toBe(true));

test.each([
  ['an int8 filter', ({ inputs }) => Object.assign(inputs[1], { type: 'INT8' })],
  ['an empty batch', ({ input }) => Object.assign(input, { shape: [0, 6, 6, 8] })],
  ['a signature that contradicts its shape', ({ input }) => Object.assign(input, { shape: [1, 6, 6, 16] })],
])('one with %s cannot', (_, edit) => expect(isMatched(edit)).toBe(false));
