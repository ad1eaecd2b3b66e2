import { afterAll, describe, expect, test } from 'vitest';
import { convert, inspect, unpack } from '../../src/index.js';
import { fixture, hasModels, model, modelsIn, modelsPath, saved, zooModel } from '../support/files.js';
import { operatorsOf } from '../support/models.js';
import { xnorNet } from '../support/xnor-net.js';
import { expectRightLayerByLayer } from './layer-by-layer.js';
import { RUNTIMES_OF, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);
const digits = hasModels ? modelsPath('larq/mnist-test.npz') : undefined;
const QUANTIZED = /int8|dynamic-range/;

/** The worst agreement over a target's runtimes. */
async function agreement(expected, bytes, target, options) {
  const results = [];
  for (const runtime of RUNTIMES_OF[target])
    results.push(await runtimes.compare(expected, [bytes, runtime], { digits, count: 100, ...options }));
  return { same: Math.min(...results.map(({ same }) => same)), top: Math.min(...results.map(({ top }) => top)) };
}

describe.each(['portable', 'lce', 'tflm'])('on %s', (target) => {
  test('the sample, and the file of format 1, give the original outputs', async () => {
    for (const bytes of [convert(fixture('digits'), { target }).bytes, fixture(`format-1/digits-${target}`)]) {
      expect((await agreement([fixture('digits'), 'litert'], bytes, target)).same).toBeGreaterThanOrEqual(0.99);
    }
  });

  test.skipIf(!hasModels).each(modelsIn('larq/stock'))('%s', async (name) => {
    const original = model(name);
    const { bytes } = convert(original, { target });
    if (/float16|any-batch|dynamic-range|int8/.test(name)) expect(bytes.length).toBeLessThanOrEqual(46_000);
    if (/ternary|dorefa/.test(name)) expect(bytes.length).toBeLessThanOrEqual(62_000);
    const { same, top } = await agreement(
      [original, 'litert'],
      bytes,
      target,
      QUANTIZED.test(name) ? { count: 500 } : {},
    );
    expect(QUANTIZED.test(name) ? top : same).toBeGreaterThanOrEqual(0.97);
    if (!name.includes('any-batch') || target === 'tflm') return;
    expect(
      (await agreement([original, 'litert'], bytes, target, { sizes: [3], count: 30 })).same,
    ).toBeGreaterThanOrEqual(0.95);
  });

  test.skipIf(!hasModels).each(modelsIn('larq/old'))("%s gives Keras's outputs", async (name) => {
    const { bytes } = convert(model(name), { target });
    const recorded = modelsPath(`${name.replace(/-.*/, '')}.npz`);
    expect((await agreement(undefined, bytes, target, { recorded })).same).toBe(1);
  });
});

describe.skipIf(!hasModels)('sizes', () => {
  test.each(modelsIn('larq/stock', /\/(digits|mlp|conv1d|residual|one-padded|chain|grouped|separable|mixed-\d)$/))(
    '%s is one bit a weight, its floats and at most 24 KB on portable',
    (name) => {
      const { bytes, report } = convert(model(name), { prefer: 'size' });
      const weights = report.packed.reduce((sum, { bytesBefore }) => sum + bytesBefore / 4, 0);
      const floats = inspect(model(name)).tensors.reduce((sum, tensor) => sum + tensor.bytes, 0) - 4 * weights;
      expect(report.skipped.filter(({ lowBit }) => lowBit)).toEqual([]);
      expect(bytes.length).toBeLessThanOrEqual(weights / 8 + floats + 24_000);
    },
  );

  const limits = {
    digits: 20_000,
    mlp: 30_000,
    conv1d: 17_000,
    heaviside: 32_000,
    separable: 21_000,
    grouped: 22_000,
    'window-over-image': 24_000,
    residual: 25_800,
    'one-padded': 25_800,
    // Its pad stays an operator, so that it takes other image sizes.
    chain: 24_200,
  };
  test.each(Object.entries(limits))("%s is at most %i bytes on lce, from the stock file or LCE's", (name, limit) => {
    for (const folder of ['stock', 'lce']) {
      expect(
        convert(model(`larq/${folder}/${name}`), { target: 'lce', prefer: 'size' }).bytes.length,
      ).toBeLessThanOrEqual(limit);
    }
  });
});

describe.skipIf(!hasModels)("LCE's own files", () => {
  test.each(modelsIn('larq/lce'))("%s, finished or unpacked, gives the float model's outputs", async (name) => {
    const expected = [model(name.replace('/lce/', '/stock/')), 'litert'];
    const [finished, plain] = [convert(model(name), { target: 'lce' }).bytes, unpack(model(name)).bytes];
    const kernels = name.endsWith('grouped') ? ['lce-indirect'] : RUNTIMES_OF.lce;
    for (const run of [...kernels.map((kernel) => [finished, kernel]), [plain, 'litert']]) {
      expect((await runtimes.compare(expected, run, { digits, count: 100 })).same, run[1]).toBeGreaterThanOrEqual(0.97);
    }
    const { operators } = await runtimes.ask({ do: 'undelegated', path: saved(plain) });
    expect(operators.filter((operator) => /CONV|FULLY/.test(operator))).toEqual([]);
  });

  test('a window over the image is wrong as LCE wrote it, which is what the repair is for', async () => {
    const [float, peer] = ['stock', 'lce'].map((folder) => model(`larq/${folder}/window-over-image`));
    expect((await runtimes.compare([float, 'litert'], [peer, 'lce'])).same).toBe(0);
  });

  test.each(modelsIn('public/wake-vision'))('%s, finished or unpacked, gives what it gave', async (name) => {
    const expected = [model(name), 'lce-indirect'];
    expect((await runtimes.compare(expected, [convert(model(name)).bytes, 'lce-indirect'])).same).toBe(1);
    // XNNPACK rounds the untouched int8 layers differently from the builtin kernels that LCE uses.
    const plain = [unpack(model(name)).bytes, name.includes('int8') ? 'litert-builtin' : 'litert'];
    expect((await runtimes.compare(expected, plain, { count: 100 })).same).toBeGreaterThanOrEqual(0.95);
  });
});

test.skipIf(!hasModels).each(modelsIn('larq/stock', /digits-(int8|dynamic)/))(
  '%s runs on LCE with its dense layers left',
  async (name) => {
    const { bytes } = convert(model(name), { target: 'lce', include: ['*conv*'] });
    expect(operatorsOf(bytes)).toContain('FULLY_CONNECTED');
    expect((await agreement([model(name), 'litert'], bytes, 'lce', { count: 500 })).top).toBeGreaterThanOrEqual(0.97);
  },
);

describe.skipIf(!hasModels)('ImageNet networks', () => {
  test("QuickNet is under 4.45 MB on portable, with the original's outputs", async () => {
    const original = zooModel('quicknet');
    const { bytes } = convert(original);
    expect(bytes.length).toBeLessThan(4_450_000);
    expect((await agreement([original, 'litert'], bytes, 'portable', { count: 20 })).same).toBeGreaterThanOrEqual(0.95);
  });

  test.each([
    ['quicknet', 4_381_396 * 1.002, 16],
    ['bireal', 4_199_124 * 1.002, 16],
    ['densenet28', 4_274_092 * 1.002, 23],
    ['alexnet', 7_880_000, 7],
  ])('%s is at most %d bytes on lce, and right layer by layer on both kernels', async (name, limit, binaryLayers) => {
    const original = zooModel(name);
    const { bytes } = convert(original, { target: 'lce' });
    expect(bytes.length).toBeLessThanOrEqual(limit);
    await expectRightLayerByLayer(runtimes, original, bytes, binaryLayers);
  });
});

test("XNOR-Net's layers, with the largest one's quantizer unfolded, are at most 24.2 MB on lce, and right", async () => {
  const original = xnorNet();
  const { bytes } = convert(original, { target: 'lce' });
  expect([original.length > 249e6, bytes.length <= 24_200_000]).toEqual([true, true]);
  await expectRightLayerByLayer(runtimes, original, bytes, 6, true);
});
