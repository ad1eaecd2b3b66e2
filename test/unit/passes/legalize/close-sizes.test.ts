import { expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { declared } from '../../../support/net.js';

test('a rewrite that holds the batch size leaves no open size in the file', () => {
  const tiled = (net, x) => net.op('TILE', [net.dense(x, { channels: 64 }), net.ints([1, 2])], { sizes: [-1, 128] });
  const [closed, open] = [tiled, (net, x) => net.dense(x, { channels: 64 })].map((declare) =>
    readModel(convert(declared([-1, 256], declare), { target: 'tflm' }).bytes),
  );
  expect([closed, open].map(({ tensors }) => tensors.every(({ isStatic }) => isStatic))).toEqual([true, false]);
});
