import { describe, expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { IMAGE } from '../../../support/case-parts.js';
import { convertDeclared } from '../../../support/for-size.js';
import { lceConv, lceQuantize } from '../../../support/lce-operators.js';
import { errorOf, operatorsOf } from '../../../support/models.js';
import { SAME } from '../../../support/net.js';
import { LCE_CASES } from './lift-lce-operators.cases.js';

test.each(Object.entries(LCE_CASES))('%s unpacks to builtin operators', (_, { model }) => {
  expect(operatorsOf(unpack(model()).bytes).filter((name) => name.startsWith('Lce'))).toEqual([]);
});

describe("LCE's operators with tensors that do not fit them are refused", () => {
  const dequantize = (net, words, output) => net.op('custom:LceDequantize', [words], { sizes: IMAGE, ...output });
  const pooling = { filter_height: 2, filter_width: 2, padding: SAME, stride_height: 1, stride_width: 1 };

  test.each([
    [/should be INT32 rows/, (net, x) => dequantize(net, net.reshape(x, [1, 36, 32, 1]))],
    [/another rank/, (net, x) => net.op('custom:LceQuantize', [x], { type: 'INT32', sizes: [36, 1] })],
    [/FLOAT32 or quantized INT8/, (net, x) => dequantize(net, lceQuantize(net, x), { type: 'INT8' })],
    [/reads 20 channels of 32/, (net, x) => lceConv(net, lceQuantize(net, x), { channelsIn: 20 })],
    [
      /needs tensors of rank 4/,
      (net, x) => {
        const words = lceQuantize(net, net.reshape(x, [6, 6, 32]));
        return net.op('custom:LceBMaxPool2d', [words], { type: 'INT32', sizes: [1, 6, 6, 1], options: pooling });
      },
    ],
  ])('%s', (message, declare) => {
    expect(errorOf(() => convertDeclared('portable', declare))).toMatchObject({
      code: 'INVALID_MODEL',
      message: expect.stringMatching(message),
    });
  });
});
