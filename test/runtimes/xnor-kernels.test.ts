import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { readFlexOptions, writeFlexOptions } from '../../src/format/flex-options.js';
import { writeModel } from '../../src/graph/write-model.js';
import { readModel } from '../../src/index.js';
import { fixture, goals, hasModels, model, modelsIn, modelsPath, root, saved, scratch } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { faultWarnings } from '../support/models.js';
import { declared } from '../support/net.js';
import { npy } from '../support/npy.js';
import { LCE_CASES } from '../unit/passes/lift/lift-lce-operators.cases.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const CORE = ['xnor_prepare.c', 'xnor_run.c'].map((file) => root(`runtime/${file}`));

describe('the core', () => {
  test('is strict C99, and calls nothing but three functions of the C library', () => {
    const cwd = scratch();
    const warnings = ['-pedantic', '-Wall', '-Wextra', '-Wconversion', '-Wshadow', '-Wdouble-promotion', '-Werror'];
    execFileSync('cc', ['-std=c99', '-Os', '-fno-stack-protector', ...warnings, '-c', ...CORE], { cwd });
    const called = execFileSync('nm', ['-u', 'xnor_prepare.o', 'xnor_run.o'], { cwd, encoding: 'utf8' });
    expect(['memcmp', 'memset', 'strlen']).toEqual(expect.arrayContaining(called.match(/(?<= U )\w+/g)));
  });

  test('is right on random layers and survives damaged ones, under the sanitizers', () => {
    const program = join(scratch(), 'check_core');
    const sanitizers = ['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all'];
    const sources = [`-I${root('runtime')}`, root('test/runtimes/micro/check_core.c'), ...CORE];
    execFileSync('cc', [
      '-std=c99',
      '-O1',
      '-Wall',
      '-Wextra',
      '-Werror',
      ...sanitizers,
      ...sources,
      '-lm',
      '-o',
      program,
    ]);
    const rounds = 1500 * Number(process.env.BITPACK_ROUNDS ?? 1);
    // The core has no heap to leak, and the leak checker does not run in every container.
    const counts = JSON.parse(execFileSync(program, [`${rounds}`], { env: { ASAN_OPTIONS: 'detect_leaks=0' } }));
    expect(counts.right).toBe(rounds);
    expect(Math.min(counts.refused, counts.survived)).toBeGreaterThan(rounds);
  });
});

describe("LCE's own files, as they are", () => {
  test.each(Object.entries(LCE_CASES))('%s', async (_, { model, on = 'lce', mask }) => {
    const bytes = model();
    expect((await runtimes.compare([bytes, on], [bytes, 'tflm-xnor'], { grid: true, mask, count: 5 })).same).toBe(1);
  });

  // Heaviside's has a SIGN, which TFLite Micro lacks.
  test.skipIf(!hasModels).each(modelsIn('larq/lce', /^(?!.*heaviside)/))('%s', async (name) => {
    // The float model is the reference, since LCE's own kernels get window-over-image wrong.
    const float = [model(name.replace('lce', 'stock')), 'litert'];
    const options = { digits: modelsPath('larq/mnist-test.npz'), count: 3 };
    expect((await runtimes.compare(float, [model(name), 'tflm-xnor'], options)).same).toBe(1);
  });
});

describe.skipIf(!hasModels)("binary networks give the float model's outputs", () => {
  const larq = modelsIn('larq/stock', /^(?!.*(int8|dynamic-range))/);
  const others = goals().flatMap(({ name, binaryLayers }) => (binaryLayers > 0 ? [name] : []));
  test.each([...larq, ...others])('%s', async (name) => {
    const { bytes, report } = convert(model(name), { target: 'tflm-xnor', snap: true });
    expect(faultWarnings(report)).toEqual([]);
    const options = { digits: modelsPath('larq/mnist-test.npz'), count: 3 };
    expect((await runtimes.compare([model(name), 'litert'], [bytes, 'tflm-xnor'], options)).same).toBe(1);
  });
});

describe('a faulty operator is refused when tensors are allocated', () => {
  const option = (name, value) => (operator) => {
    const options = Object.fromEntries(readFlexOptions(operator.fields.customOptions, 'the test'));
    operator.fields.customOptions = writeFlexOptions({ ...options, [name]: value });
  };
  const set = (pick, fields) => (operator) => Object.assign(pick(operator), fields);
  test.each([
    ['option channels_in is missing or does not fit the input', option('channels_in', 96)],
    ['option channels_in is missing', (operator) => delete operator.fields.customOptions],
    ['each group needs a multiple of 32 input channels', option('channels_in', 60)],
    ['option stride_height or stride_width is missing or out of range', option('stride_width', 0)],
    ['an option dilation_*_factor is missing or out of range', option('dilation_height_factor', -1)],
    ['option padding must be 0 (SAME) or 1 (VALID)', option('padding', 2)],
    ['option pad_values must be 0 or 1', option('pad_values', 2)],
    ['option fused_activation_function must be 0 to 3', option('fused_activation_function', 4)],
    ["the output's shape does not follow from the input's and the options", option('padding', 1)],
    ['the output needs a float32 multiplier and bias', set(({ inputs }) => inputs[3], { shape: [39] })],
    ['a packed output needs an int32 threshold', set(({ output }) => output, { type: 'INT32' })],
    ['an int8 tensor needs a positive scale', set(({ output }) => output, { type: 'INT8' })],
    ['the packed shape must be the unpacked one', set(({ input }) => input, { shape: [1, 5, 5, 1] })],
    ['wrong number of inputs or outputs', ({ inputs }) => inputs.pop()],
  ])('%s', async (message, damage) => {
    const graph = readModel(LCE_CASES.groups.model());
    damage(graph.operators.at(-1));
    const job = { do: 'arena_jobs.used', path: saved(writeModel(graph)), arena_size: 1 << 20 };
    await expect(runtimes.ask(job)).rejects.toThrow(`tflite-bitpack: ${message}`);
  });
});

describe('npm run micro', () => {
  function micro(bytes, array) {
    const cwd = scratch();
    writeFileSync(join(cwd, 'in.npy'), array);
    const command = ['run', '-s', '--prefix', root(), 'micro', '--', saved(bytes), 'in.npy', 'out.npy'];
    return {
      ...spawnSync('npm', command, { cwd, encoding: 'utf8' }),
      output: () => readFileSync(join(cwd, 'out.npy')),
    };
  }

  test('writes the output of each row, and prints the arena last', () => {
    const sums = declared([1, 40], (net, x) => net.dense(net.binarize(x), { filter: net.constant([1, 40], 1) }));
    const { bytes, report } = convert(sums, { target: 'tflm-xnor' });
    expect(report.operators).toContain('LceBconv2d');
    const rows = Float32Array.from({ length: 80 }, (_, at) => (at < 43 ? 0.5 : -0.5));
    const { status, stdout, output } = micro(bytes, npy('<f4', [2, 40], rows));
    expect(status).toBe(0);
    expect([8, 4].map((back) => output().readFloatLE(output().length - back))).toEqual([40, -34]);
    expect(report.firmware.largestLayer.arenaBytes / Number(/(\d+)\n$/.exec(stdout)[1])).toBeCloseTo(1.05, 1);
  });

  test('names the shapes when the rows do not fit', () => {
    const { status, stderr } = micro(fixture('chain-by-lce'), npy('<f4', [2, 3], new Float32Array(6)));
    expect(status).toBe(1);
    expect(stderr).toContain('has shape [2, 3], and the model takes rows of [1, 28, 28, 1]');
  });
});
