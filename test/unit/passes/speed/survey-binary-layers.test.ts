import { expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';

test('only the binary layers that read signs are counted for the delegate', () => {
  const layers = (net, x) => {
    const onFloats = net.conv(x, { channels: 64 });
    const onSigns = net.conv(net.pool(net.binarize(onFloats)), { channels: 64 });
    const ternary = net.constant([64, 3, 3, 64], () => net.random.int(-1, 1));
    return [net.conv(onSigns), net.conv(net.binarize(onSigns), { filter: ternary })];
  };
  expect(convertDeclared('portable', layers, [1, 24, 24, 32]).report.withXnor.binaryLayers).toBe(1);
});
