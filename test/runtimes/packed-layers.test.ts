import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { packedOperands, readPackedLayer } from '../../src/graph/packed-layer.js';
import { convert, readModel, unpack } from '../../src/index.js';
import { cNodes } from '../support/c-nodes.js';
import { fixture, root, saved, scratch } from '../support/files.js';
import { filtersOf } from '../support/models.js';
import { drawPackedLayer, FROZEN_LAYERS, packedLayerModel } from '../support/packed-layer-cases.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const OPTIONS = { target: 'tflm-xnor', prefer: 'speed' };
const seeds = Array.from({ length: 48 * Number(process.env.BITPACK_ROUNDS ?? 1) }, (_, index) => index + 1);

test.each(seeds)('the layer of seed %i gives what the reference kernels give, to the bit', async (seed) => {
  const layer = drawPackedLayer(seed);
  const original = packedLayerModel(layer, seed);
  const { bytes, report } = convert(original, OPTIONS);
  const about = JSON.stringify([layer, report.skipped]);
  expect(report.operators, about).toEqual(['BitpackLayer', ...(layer.signs ? ['LceDequantize'] : [])]);
  // Reading it back is held to the same. TFLite Micro lacks the SIGN that unpack writes, and gets a SELECT_V2 for it.
  const readBack = convert(unpack(bytes).bytes, { target: 'tflm', exclude: ['*'] }).bytes;
  const job = {
    do: 'packed_layer_jobs.compare',
    original: saved(original),
    results: [bytes, readBack].map((each) => saved(each)),
  };
  const { values, differing, arenas } = await runtimes.ask(job);
  expect(differing, about).toEqual([0, 0]);
  expect(values).toBeGreaterThan(1);
  expect(report.firmware.largestLayer.arenaBytes - arenas[0], about).toBeGreaterThanOrEqual(0);
  expect(report.firmware.largestLayer.arenaBytes - arenas[0], about).toBeLessThan(400);
});

test.each([
  ['blocks', ({ scales }, options) => scales && options.block_size === 32],
  ['offsets', ({ offsets }) => offsets],
  ['columns', ({ columnScales }) => columnScales],
  ['groups', (_, options) => options.channels_per_table === 8],
])('float weights with %s keep that form, and are exact', async (form, hasForm) => {
  const layers = [{ kind: 'dense', input: [3, 320] }, { input: [1, 5, 5, 32] }].map((layer) =>
    packedLayerModel({ ...layer, type: 'FLOAT32', channels: 44, bits: 3, form }),
  );
  for (const original of layers) {
    const { bytes } = convert(original, OPTIONS);
    const [operator] = readModel(bytes).operators;
    expect(hasForm(packedOperands(operator), readPackedLayer(operator).options)).toBeTruthy();
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(original));
    const job = { do: 'packed_layer_jobs.compare', original: saved(original), results: [saved(bytes)] };
    expect((await runtimes.ask(job)).differing).toEqual([0]);
  }
});

test.each(Object.entries(FROZEN_LAYERS))('%s still runs', async (file, layer) => {
  const job = { original: saved(packedLayerModel(layer)), results: [saved(fixture(file))] };
  expect((await runtimes.ask({ do: 'packed_layer_jobs.compare', ...job })).differing).toEqual([0]);
});

const CORE = readdirSync(root('runtime'))
  .filter((file) => /^(lowbit_.*|xnor_prepare)\.c$/.test(file))
  .map((file) => root(`runtime/${file}`));

test('the core is strict C99, and has no heap', () => {
  const cwd = scratch();
  const warnings = ['-pedantic', '-Wall', '-Wextra', '-Wconversion', '-Wshadow', '-Wdouble-promotion', '-Werror'];
  execFileSync('cc', ['-std=c99', '-Os', '-fno-stack-protector', ...warnings, '-r', ...CORE, '-o', 'core.o'], { cwd });
  const called = execFileSync('nm', ['-u', 'core.o'], { cwd, encoding: 'utf8' });
  expect(['memcmp', 'memcpy', 'memset', 'strlen']).toEqual(expect.arrayContaining(called.match(/(?<= U )[a-z]\w+/g)));
});

test('the core stays within its buffers, for sound and damaged layers', () => {
  const cwd = scratch();
  const models = seeds.slice(0, seeds.length / 2).map((seed) => packedLayerModel(drawPackedLayer(seed), seed));
  const operators = models.map((model) => readModel(convert(model, OPTIONS).bytes).operators[0]);
  writeFileSync(join(cwd, 'nodes.h'), cNodes(operators));
  const sanitizers = ['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all'];
  const sources = ['-I.', `-I${root('runtime')}`, root('test/runtimes/micro/check_lowbit.c'), ...CORE];
  execFileSync('cc', ['-std=c99', '-O1', '-Wall', '-Wextra', '-Werror', ...sanitizers, ...sources, '-o', 'check'], {
    cwd,
  });
  const counts = JSON.parse(execFileSync(join(cwd, 'check'), { env: { ASAN_OPTIONS: 'detect_leaks=0' } }));
  expect(counts.sound).toBe(models.length);
  expect(Math.min(counts.refused, counts.survived)).toBeGreaterThan(5 * models.length);
});
