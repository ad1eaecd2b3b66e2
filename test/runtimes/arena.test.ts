import { afterAll, describe, expect, test } from 'vitest';
import { unpack } from '../../src/index.js';
import { inBranch, inLoop } from '../support/control-flow.js';
import { fixture, hasModels, model, modelsIn, modelsPath, saved } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { faultWarnings, withMetadata } from '../support/models.js';
import { declared, Net, quantization } from '../support/net.js';
import { randomGraph } from '../support/random-graph.js';
import { WEIGHT_ONLY_CASES, weightOnly } from '../unit/passes/legalize/keep-weights-small.cases.js';
import { FROZEN_SLICES, SLICE_CASES } from '../unit/passes/slice/fit-arena.cases.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const usedIn = async (bytes, size) =>
  (await runtimes.ask({ do: 'arena_jobs.used', path: saved(bytes), arena_size: size })).bytes;

/** Runs the result in exactly the arena that its report gives, and returns the runtime's own count. */
async function expectTrueFigure({ bytes, report: { firmware } }) {
  const used = await usedIn(bytes, firmware.arenaBytes);
  expect(firmware.largestLayer.arenaBytes).toBeGreaterThanOrEqual(used);
  expect(firmware.largestLayer.arenaBytes).toBeLessThanOrEqual(Math.min(1.25 * used, 1.02 * used + 1000));
  // Where loading takes more than running, the figure to declare must not be far too high either.
  if (firmware.arenaBytes > 1.25 * used + 500)
    await expect(usedIn(bytes, Math.floor(firmware.arenaBytes / 1.25))).rejects.toThrow(/alloc|Too many buffers/);
  return used;
}

const square = (net, x) => net.dense(x, { channels: x.shape[1] });
const int8 = { type: 'INT8', quantization: quantization(0.1) };
const FIGURE_CASES = {
  'the transposed copy of a batch matmul': () =>
    declared([1, 8, 200], (net, x) =>
      net.op('BATCH_MATMUL', [x, net.constant([200, 90], Math.sin)], { sizes: [1, 8, 90], options: {} }),
    ),
  'the body of a loop': () => declared([1, 100], (net, x) => inLoop(net, x, square)),
  'a branch in a loop': () => declared([1, 100], (net, x) => inLoop(net, x, (child, y) => inBranch(child, y, square))),
  'a variable that keeps a state': () => {
    const net = new Net();
    const x = net.input([1, 500]);
    const handle = net.emit.op('VAR_HANDLE', [], net.spec([], 'RESOURCE'), { container: '', sharedName: 'state' });
    net.emit.operator('ASSIGN_VARIABLE', [handle, x], []);
    return net.build(square(net, net.emit.op('READ_VARIABLE', [handle], net.spec([1, 500]))));
  },
  'the sums of an int8 mean': () =>
    declared([1, 2, 1, 3000], (net, x) =>
      net.op('MEAN', [net.op('QUANTIZE', [x], int8), net.ints([1, 2])], { sizes: [1, 3000], options: {}, ...int8 }),
    ),
  'many small tensors': () =>
    declared([1, 4], (net, x) => Array.from({ length: 200 }).reduce((y) => net.op('NEG', [y]), x)),
  'an offline plan with a gap': () =>
    withMetadata(
      declared([1, 64], (net, x) => net.op('NEG', [x])),
      'OfflineMemoryAllocation',
      new Uint8Array(Int32Array.of(0, 1, 2, 0, 9600).buffer),
    ),
};

describe.each(['tflm', 'tflm-xnor'])('the arena figure on %s', (target) => {
  if (target === 'tflm')
    test.each(Object.entries(FIGURE_CASES))('counts %s', (_, make) => expectTrueFigure(convert(make(), { target })));

  test('holds for random graphs', async () => {
    const results = Array.from({ length: 60 }, (_, seed) => convert(randomGraph(seed).bytes, { target }));
    // A warning says that the model does not run there.
    const running = results.filter(({ report }) => faultWarnings(report).length === 0);
    expect(running.length).toBeGreaterThan(40);
    for (const result of running) await expectTrueFigure(result);
  });

  const real = [...modelsIn('larq/stock', /chain|mixed|mlp|separable/), ...modelsIn('keras', /cl16|qat/)];
  test.skipIf(!hasModels).each(real)('holds for %s', (name) => expectTrueFigure(convert(model(name), { target })));
});

describe('slices fit, and compute the same', () => {
  test.each(Object.entries(SLICE_CASES))('%s', async (_, { model, target = 'tflm', share, movesScale = false }) => {
    const whole = convert(model(), { target });
    const maxArena = Math.floor(share * whole.report.firmware.arenaBytes);
    const sliced = convert(model(), { target, maxArena });
    expect(await expectTrueFigure(sliced)).toBeLessThanOrEqual(maxArena);
    const paths = [whole, sliced].map(({ bytes }) => saved(bytes));
    expect((await runtimes.ask({ do: 'arena_jobs.identical', paths })).identical).toBe(!movesScale);
    for (const run of [
      [sliced.bytes, target],
      [unpack(sliced.bytes).bytes, 'litert'],
    ])
      expect((await runtimes.compare([model(), 'litert'], run, { count: 3 })).same, run[1]).toBe(1);
  });
});

test.each(FROZEN_SLICES)(
  '%s runs as it is, unpacked, and on other targets',
  async (file, { model, target = 'tflm' }) => {
    const bytes = fixture(file);
    const results = {
      frozen: [bytes, target],
      unpacked: [unpack(bytes).bytes, 'litert'],
      portable: [convert(bytes, { target: 'portable' }).bytes, 'litert'],
      micro: [convert(bytes, { target: target === 'tflm' ? 'tflm-xnor' : 'tflm' }).bytes, 'tflm-xnor'],
    };
    expect(await runtimes.differing([model(), 'litert'], results, { count: 3 })).toEqual([]);
  },
);

test.each(Object.entries(WEIGHT_ONLY_CASES))(
  '%s is widened to the same values, whole, in slices or in flash',
  async (_, { stored }) => {
    const results = [{ maxArena: 6000 }, { prefer: 'size' }, { prefer: 'balanced' }].map((options) =>
      convert(weightOnly(stored), { target: 'tflm', ...options }),
    );
    expect(
      (await runtimes.compare([weightOnly(stored), 'litert-builtin'], [results[0].bytes, 'tflm'], { count: 3 })).same,
    ).toBe(1);
    for (const result of results.slice(1)) {
      await expectTrueFigure(result);
      expect((await runtimes.compare([results[0].bytes, 'tflm'], [result.bytes, 'tflm'], { count: 3 })).same).toBe(1);
    }
  },
);

test.skipIf(!hasModels).each(modelsIn('keras', /cl(16|32|64)_(bn|cnn|dscnn)_(float|int8)$/))(
  'with --prefer balanced, %s is packed within its budget by the runtime’s own count',
  async (name) => {
    const result = convert(model(name), { target: 'tflm', prefer: 'balanced' });
    const plain = await usedIn(model(name), 1 << 22);
    expect(result.bytes.length).toBeLessThan(0.9 * model(name).length);
    expect(await expectTrueFigure(result)).toBeLessThanOrEqual(Math.max(2 * plain, plain + 48_000));
    expect((await runtimes.compare([model(name), 'tflm'], [result.bytes, 'tflm'], { count: 1 })).same).toBe(1);
  },
);

test.skipIf(!hasModels).each(modelsIn('keras', /cl(16|32|64)_(bn|cnn|dscnn)_(float|int8)$/))(
  'on tflm-xnor, %s needs no DECODE, and at most 12 kB more arena than the plain model',
  async (name) => {
    const result = convert(model(name), { target: 'tflm-xnor', prefer: 'balanced' });
    expect(result.report.operators).toContain('BitpackLayer');
    expect(result.report.operators).not.toContain('TFLM_DECODE');
    expect(await expectTrueFigure(result)).toBeLessThanOrEqual((await usedIn(model(name), 1 << 22)) + 12_000);
    expect((await runtimes.compare([model(name), 'tflm'], [result.bytes, 'tflm-xnor'], { count: 1 })).same).toBe(1);
  },
);

describe('what a board needs', () => {
  const stock = (name) => (/^digits/.test(name) ? fixture(name) : hasModels && model(`larq/stock/${name}`));
  test.for([
    ['mlp', 'tflm-xnor', 9000],
    ['chain', 'tflm-xnor', 33_000],
    ['chain-int8', 'tflm-xnor', 12_000],
    ['digits', 'tflm-xnor', 14_000],
    ['digits-int8', 'tflm-xnor', 12_000],
    ['ternary', 'tflm-xnor', 80_000],
    ['mlp', 'tflm', 64_000, 'sliced'],
    ['digits-int8', 'tflm', 48_000, 'sliced'],
    ['../../keras/cl16_cnn_int8', 'tflm', 48_000, 'sliced'],
  ])('%s on %s fits %i bytes', async ([name, target, limit, isSliced], { skip }) => {
    const original = stock(name) || skip();
    const [whole, result] = [undefined, isSliced && limit].map((maxArena) => convert(original, { target, maxArena }));
    expect(await expectTrueFigure(result)).toBeLessThanOrEqual(limit);
    expect(result.bytes.length - whole.bytes.length).toBeLessThanOrEqual(40_000);
    const options = { digits: hasModels ? modelsPath('larq/mnist-test.npz') : undefined, count: 5 };
    if (isSliced) expect((await runtimes.compare([whole.bytes, target], [result.bytes, target], options)).same).toBe(1);
  });
});
