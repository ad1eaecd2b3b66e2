import { expect, test } from 'vitest';
import { convert } from '../../../support/for-size.js';
import { declared } from '../../../support/net.js';
import { centre, denseOf, factor } from '../../../support/weight-parts.js';

test('snapping leaves weights that have an exact form as small', () => {
  const original = denseOf(16, (pick, row) => Math.fround(centre(pick)) * Math.fround(factor(row)));
  expect(convert(original, { snap: true }).report.snapped).toBeUndefined();
});

test('float16 weights that TFLite Micro would need as floats are packed where that is smaller, and at once', () => {
  const original = declared([1, 32], (net, x) => {
    // 120 values, which repeat too little to beat 16 bits each.
    const bits = Uint16Array.from({ length: 512 }, (_, at) => 0x3000 + 7 * ((at * 11) % 120));
    const halves = net.emit.weights('halves', { type: 'FLOAT16', shape: [16, 32] }, bits);
    return net.dense(x, { filter: net.op('DEQUANTIZE', [halves], { type: 'FLOAT32' }) });
  });
  const { bytes, report } = convert(original, { target: 'tflm' });
  expect([convert(original).report.packed, report.packed.map(({ name }) => name)]).toEqual([[], ['halves']]);
  expect(convert(bytes, { target: 'tflm' }).bytes).toEqual(bytes);
});
