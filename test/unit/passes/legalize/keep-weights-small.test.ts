import { describe, expect, test } from 'vitest';
import { convert } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { operatorsOf } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';
import { WEIGHT_ONLY_CASES, weightOnly } from './keep-weights-small.cases.js';

const FILTER_BYTES = 4 * 96 * 640;
const micro = (bytes, options) => convert(bytes, { target: 'tflm', ...options });

describe.each(Object.entries(WEIGHT_ONLY_CASES))('%s', (_, { stored, share }) => {
  test('stays small in flash, and only one filter is widened at a time', () => {
    const { bytes, report } = micro(weightOnly(stored), { prefer: 'size' });
    expect(bytes.length).toBeLessThan(share * 2 * FILTER_BYTES);
    expect(report.firmware.arenaBytes).toBeLessThan(2.1 * FILTER_BYTES);
    expect(report.warnings).toEqual([]);
  });

  test('is widened in slices by default, and verifies', async () => {
    const { bytes, report } = micro(weightOnly(stored));
    expect(bytes.length).toBeLessThan((share + 0.04) * 2 * FILTER_BYTES);
    expect(report.firmware.arenaBytes).toBeLessThan(53_000);
    expect(micro(bytes).bytes).toBe(bytes);
    expect((await verify(weightOnly(stored), bytes)).status).toBe('passed');
  });

  test('becomes floats where the arena has no room, and the report says what that costs', () => {
    const { bytes, report } = micro(weightOnly(stored), { maxArena: 6000 });
    expect(operatorsOf(bytes)).toEqual(['FULLY_CONNECTED', 'FULLY_CONNECTED']);
    expect(report.notes.join()).toMatch(
      /Storing 2 weight tensors in full takes [\d,]+ bytes more.*an arena of 6000 bytes/,
    );
  });

  test('becomes floats where it is tiny, or is looked up', () => {
    const embedding = declared([1], (net, x) => {
      const ids = net.op('CAST', [x], { type: 'INT32' });
      return net.op('GATHER', [net.op('DEQUANTIZE', [stored(net, [96, 640])]), ids], { sizes: [1, 640] });
    });
    for (const original of [weightOnly(stored, [4, 8]), embedding])
      expect(operatorsOf(micro(original, { prefer: 'size' }).bytes).join()).toMatch(
        /^(FULLY_CONNECTED,FULLY_CONNECTED|CAST,GATHER)$/,
      );
  });
});

test('an int8 embedding that would become floats is packed against their size', () => {
  const original = declared([1, 32], (net, x) => {
    const scales = Array.from({ length: 64 }, (_, row) => (row + 7) / 9000);
    const stored = net.constant([64, 32], () => net.random.int(-60, 60), {
      type: 'INT8',
      quantization: quantization(scales),
    });
    const table = net.op('DEQUANTIZE', [stored]);
    const ids = net.input([1], 'INT32');
    return [net.dense(x, { filter: table }), net.op('GATHER', [table, ids], { sizes: [1, 32] })];
  });
  const { bytes, report } = micro(original, { prefer: 'size' });
  expect(report.packed).toMatchObject([{ bits: 7 }]);
  expect(bytes.length).toBeLessThan(4 * 64 * 32);
});
