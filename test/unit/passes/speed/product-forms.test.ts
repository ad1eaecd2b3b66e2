import { expect, test } from 'vitest';
import { matchFloatLayer } from '../../../../src/passes/speed/float-layer.js';
import { stepsOf } from '../../../../src/passes/speed/form.js';
import { productForm } from '../../../../src/passes/speed/product-forms.js';
import { runOnLiteRtJs } from '../../../runtimes/probes/litert-js.js';
import { convert } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { declared, Net, SAME } from '../../../support/net.js';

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

test.each([
  [[1, 1], false, 'STRIDED_SLICE'],
  [[2, 2], true, 'STRIDED_SLICE'],
  [[2, 2], false, 'DEPTHWISE_CONV_2D'],
])('a window with the stride %j, where slicesByStride is %s, is stacked by %s', (stride, slicesByStride, kind) => {
  const net = new Net();
  const layer = matchFloatLayer(net.conv(net.input([1, 9, 9, 8]), { stride }).producer);
  const form = productForm(layer, { summedAxes: 0, rows: 'lines', slicesByStride }, net.constant([16, 72], 1));
  const kinds = new Set([...stepsOf(form)].map((each) => each.kind));
  expect(['STRIDED_SLICE', 'DEPTHWISE_CONV_2D'].filter((each) => kinds.has(each))).toEqual([kind]);
});
