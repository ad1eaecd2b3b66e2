import { afterAll, describe, expect, test } from 'vitest';
import { unpack } from '../../src/index.js';
import { LEGALIZE_CASES, WARNED_CASES } from '../support/all-cases.js';
import { convert } from '../support/for-size.js';
import { faultWarnings } from '../support/models.js';
import { declared, quantization } from '../support/net.js';
import { RUN_ONCE_CASES } from '../support/run-once-cases.js';
import { OLD_RELEASES, RUNTIMES_OF, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

describe('a model that a runtime does not take as it is', () => {
  test.each(Object.entries(LEGALIZE_CASES))(
    '%s',
    async (_, { model, rewrittenOn = [], on = 'litert', mask, slack }) => {
      const original = model();
      const differing = (models) => runtimes.differing([original, on], models, { mask, slack, count: 5 });
      const results = {};
      for (const [target, kernels] of Object.entries(RUNTIMES_OF)) {
        const { bytes, report } = convert(original, { target });
        expect(faultWarnings(report), target).toEqual([]);
        for (const kernel of kernels) results[`${target} on ${kernel}`] = [bytes, kernel];
        results[`${target}, unpacked`] = [unpack(bytes).bytes, 'litert'];
      }
      expect(await differing(results)).toEqual([]);
      for (const target of rewrittenOn)
        expect(await differing({ [target]: [original, target] }).catch(() => [target])).toEqual([target]);
    },
  );

  test.each(Object.entries(WARNED_CASES))('%s is warned of, and does not run', async (_, [model]) => {
    const run = [convert(model(), { target: 'tflm' }).bytes, 'tflm'];
    await expect(runtimes.compare(run, run, { count: 1 })).rejects.toThrow();
  });
});

describe.each(OLD_RELEASES)('a portable model on %s', (release) => {
  test('keeps its float16 bias after a resize', async () => {
    const original = declared([-1, 8, 8, 32], (net, x) => {
      const layer = (input) => {
        const bias = net.constant([32], (channel) => 0x3800 + 32 * channel, { type: 'UINT16' });
        bias.type = 'FLOAT16';
        return net.conv(net.binarize(input), { channels: 32, bias: net.op('DEQUANTIZE', [bias]) });
      };
      return layer(layer(x));
    });
    const { bytes, report } = convert(original);
    expect(report.runtime).toContain('TensorFlow Lite 2.13 or newer');
    expect((await runtimes.compare([original, 'litert'], [bytes, release], { resize: [3], count: 3 })).same).toBe(1);
  });

  test.each(Object.entries(RUN_ONCE_CASES))('loses its %s constant in a resize only on 2.14', async (_, model) => {
    const original = model();
    const result = [convert(original).bytes, release];
    const sameWith = async (options) =>
      (await runtimes.compare([original, 'litert'], result, { count: 3, ...options })).same;
    expect([await sameWith({}), await sameWith({ resize: [3] })]).toEqual([1, release === 'tflite-2.14' ? 0 : 1]);
  });

  test('has a dynamic-range binary convolution right, which the original has not', async () => {
    const original = declared([1, 6, 6, 32], (net, x) => {
      const scales = quantization(new Array(32).fill(1 / 127));
      const filter = net.signs([32, 3, 3, 32], { scale: () => 127, type: 'INT8', quantization: scales });
      return net.conv(net.binarize(x), { filter });
    });
    const sameOn = async (bytes) =>
      (await runtimes.compare([original, 'litert'], [bytes, release], { slack: 0.5, count: 3 })).same;
    const { bytes, report } = convert(original);
    expect([await sameOn(original), await sameOn(bytes)]).toEqual([0, 1]);
    expect(report.runtime).toContain('TensorFlow Lite 2.13 or newer');
  });
});
