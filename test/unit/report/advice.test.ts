import { expect, test } from 'vitest';
import { convert } from '../../../src/index.js';
import { tips } from '../../../src/report/advice.js';
import { declared } from '../../support/net.js';

test.each([
  ['portable', 'litert-xnor'],
  ['tflm', 'tflm-xnor'],
])('where decoding takes RAM on %s, the tip names %s, which takes less', (target, other) => {
  const ternary = declared([1, 512], (net, x) =>
    net.dense(x, { filter: net.constant([256, 512], (at) => Math.round(Math.sin(at * at))) }),
  );
  const [decoded, direct] = [target, other].map((name) => convert(ternary, { target: name }).report);
  expect(tips(decoded)).toContainEqual(expect.stringContaining(`--target ${other} may take less RAM`));
  expect(direct.memory.after).toBeLessThan(decoded.memory.after / 2);
  expect(tips(direct).join()).not.toContain('--target');
});
