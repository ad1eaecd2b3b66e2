import { expect, test } from 'vitest';
import { runOnLiteRtJs } from '../../../runtimes/probes/litert-js.js';
import { convert } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { declared, SAME } from '../../../support/net.js';

test('a product that reads its shape as it runs is said to run on LiteRT.js, and does', async () => {
  const original = declared([7 * 7 * 256], (net, x) =>
    net.conv(net.reshape(x, [1, 7, 7, 256]), { channels: 256, padding: SAME, bias: (channel) => channel / 4 - 0.5 }),
  );
  const { bytes, report } = convert(original, { prefer: 'speed' });
  expect(operatorsOf(bytes)).toContain('SHAPE');
  expect(report.runtime).toContain('LiteRT.js');
  const feeds = [{ type: 'FLOAT32', values: new Array(7 * 7 * 256).fill(0) }];
  const [{ outputs }] = await runOnLiteRtJs([{ bytes, feeds }]);
  expect(outputs[0].slice(0, 3)).toEqual([-0.5, -0.25, 0]);
});
