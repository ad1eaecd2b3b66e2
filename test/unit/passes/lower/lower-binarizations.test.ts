import { expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';

const binarization = (net, x) => net.op('SELECT_V2', [net.op('LESS', [x, 0], { type: 'BOOL' }), -1, 1]);
const loneSign = (net, x) => net.op('SIGN', [x]);

test.each([
  ['a binarization', 'portable', binarization, ['SIGN', 'ADD', 'SIGN']],
  ['a binarization', 'tflm', binarization, ['GREATER_EQUAL', 'SELECT_V2']],
  ['a lone SIGN', 'portable', loneSign, ['SIGN']],
  ['a lone SIGN', 'tflm', loneSign, ['LESS', 'SELECT_V2', 'GREATER', 'SELECT_V2']],
])('%s on %s', (_, target, step, operators) => {
  const { bytes } = convertDeclared(target, (net, x) => step(net, net.conv(x)));
  const all = operatorsOf(bytes);
  expect(all.slice(all.indexOf('CONV_2D') + 1)).toEqual(operators);
});
