import { expect, test } from 'vitest';
import { convert } from '../../../src/index.js';
import { declared } from '../../support/net.js';

test('a packed file is written again for the same target and preference only if it shrinks', () => {
  const options = { prefer: 'speed' };
  const growths = Array.from({ length: 20 }, (_, step) => {
    const original = declared([1, 40 + 8 * step], (net, x) => {
      const small = net.signs([2, x.shape[1]], { name: 'small', scale: (channel) => 1 + channel });
      return [net.dense(x, { channels: 256 }), net.dense(x, { filter: small })];
    });
    const partly = convert(original, { ...options, exclude: ['small'] }).bytes;
    const { bytes, report } = convert(partly, options);
    return report.unchanged ?? Math.sign(bytes.length - partly.length);
  });
  expect(new Set(growths)).toEqual(new Set(['it is packed already', -1]));
});
