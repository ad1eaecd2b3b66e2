/** The delegate in the real LiteRT. Declared and damaged models run on a build with the sanitizers. */
import { execFileSync, spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { buildDelegate, delegateFlags, delegateSources } from '../../scripts/delegate.mjs';
import { readFlexOptions, writeFlexOptions } from '../../src/format/flex-options.js';
import { writeModel } from '../../src/graph/write-model.js';
import { convert, readModel } from '../../src/index.js';
import { inBranch, inLoop } from '../support/control-flow.js';
import { fixture, hasModels, model, modelsIn, modelsPath, root, saved, scratch } from '../support/files.js';
import { lceQuantize } from '../support/lce-operators.js';
import { declared, Net } from '../support/net.js';
import { drawPackedLayer, packedLayerModel } from '../support/packed-layer-cases.js';
import { seeded } from '../support/random.js';
import { LCE_CASES } from '../unit/passes/lift/lift-lce-operators.cases.js';
import { binaryLayer, CHAIN_CASES, IMAGE } from './delegate.cases.js';
import { OLD_RELEASES, python, startRuntimes } from './runtimes.js';

function startSanitized() {
  const library = join(scratch(), 'sanitized.so');
  const flags = [
    '-O0',
    '-Dalways_inline=unused',
    '-fsanitize=address,undefined',
    '-fno-sanitize-recover=all',
    '-shared',
  ];
  execFileSync('cc', [...delegateFlags(), ...flags, ...delegateSources(), '-o', library]);
  const preloaded = ['libasan.so', 'libstdc++.so'].map((name) =>
    `${execFileSync('cc', [`-print-file-name=${name}`])}`.trim(),
  );
  // Python leaks, and the host mixes new with free.
  const ASAN_OPTIONS = 'detect_leaks=0:alloc_dealloc_mismatch=0:allocator_may_return_null=1';
  return startRuntimes({ BITPACK_DELEGATE: library, LD_PRELOAD: preloaded.join(' '), ASAN_OPTIONS });
}

const runtimes = startRuntimes({ BITPACK_DELEGATE: buildDelegate() });
const sanitized = startSanitized();
afterAll(runtimes.close);
afterAll(sanitized.close);

const job = (name, fields, on = sanitized) => on.ask({ do: `delegate_jobs.${name}`, ...fields });
const PLAIN = 'litert-xnor-plain-builtin';
const HOSTS = ['litert', ...OLD_RELEASES].map((host) => `${host}-xnor`);

describe('npm run delegate', () => {
  const run = (variables) =>
    spawnSync('npm', ['run', '-s', 'delegate'], {
      cwd: root(),
      encoding: 'utf8',
      env: { ...process.env, ...variables },
    });

  test('prints the path of a library that exports only its interface, and needs nothing of the host', () => {
    const library = run().stdout.trim().split('\n').at(-1);
    const symbols = (kind) => execFileSync('nm', ['-D', '-j', kind, library], { encoding: 'utf8' }).trim().split('\n');
    expect(symbols('--defined-only')).toEqual([
      'Java_tflitebitpack_XnorDelegate_create',
      'Java_tflitebitpack_XnorDelegate_destroy',
      'tflite_plugin_create_delegate',
      'tflite_plugin_destroy_delegate',
    ]);
    expect(symbols('--undefined-only').filter((name) => /tflite|litert/i.test(name))).toEqual([]);
  });

  test('says so when there is no compiler', () => {
    expect(run({ CC: 'no-such-compiler' })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('GCC or Clang'),
    });
  });
});

test.skipIf(spawnSync('cmake', ['--version']).error)('a CMake project builds and links it', () => {
  const cwd = scratch();
  execFileSync('cmake', [root('test/runtimes/delegate')], { cwd });
  execFileSync('cmake', ['--build', '.', '--parallel'], { cwd });
  expect(spawnSync('./use_delegate', { cwd }).status).toBe(0);
});

describe('loading', () => {
  test.each([
    [{ kernels: 'plain' }, null],
    [{ kernels: 'mmx' }, expect.stringMatching(/cannot run the kernels "mmx"\. It has: .*plain\./)],
    [{ threads: 2 }, expect.stringContaining('unknown option "threads"')],
  ])('with the options %j', async (options, message) => {
    expect(await job('load_error', { options })).toEqual({ message });
  });

  const hasEmulator = process.arch === 'x64' && !spawnSync('qemu-x86_64', ['--version']).error;
  test.skipIf(!hasEmulator).each([
    ['Nehalem', true],
    ['Haswell', false],
  ])('on a %s, a line about the plain kernels: %s', (cpu, hasLine) => {
    const program = `import ctypes; assert ctypes.CDLL('${buildDelegate()}').tflite_plugin_create_delegate(0, 0, 0, 0)`;
    const { status, stderr } = spawnSync('qemu-x86_64', ['-cpu', cpu, python, '-S', '-c', program], {
      encoding: 'utf8',
    });
    expect([status, stderr.includes('run on the plain kernels')]).toEqual([0, hasLine]);
  });
});

describe("LCE's own files, as they are", () => {
  test.each(Object.entries(LCE_CASES))('%s', async (_, { model, on = 'lce', mask }) => {
    const bytes = model();
    const actuals = { fast: [bytes, 'litert-xnor'], plain: [bytes, PLAIN] };
    expect(await sanitized.differing([bytes, on], actuals, { grid: true, mask, count: 5 })).toEqual([]);
  });

  test.each(HOSTS)('a trained network, on %s', async (host) => {
    const bytes = fixture('chain-by-lce');
    expect((await runtimes.compare([bytes, 'lce'], [bytes, host])).same).toBe(1);
  });

  test.skipIf(!hasModels).each(modelsIn('larq/lce'))('%s', async (name) => {
    // The float model is the reference, since LCE's own kernels get window-over-image wrong.
    const float = [model(name.replace('lce', 'stock')), 'litert'];
    const options = { digits: modelsPath('larq/mnist-test.npz'), count: 5 };
    expect((await runtimes.compare(float, [model(name), 'litert-xnor'], options)).same).toBe(1);
  });
});

describe('float steps beside a binary operator', () => {
  test.each(Object.entries(CHAIN_CASES))('%s', async (_, { model, left, on }) => {
    const bytes = model();
    const actuals = { alone: [bytes, 'litert-xnor-builtin'], 'with XNNPACK': [bytes, 'litert-xnor'] };
    expect(await sanitized.differing([bytes, on], actuals, { count: 3 })).toEqual([]);
    expect((await job('left_to_host', { path: saved(bytes) })).operators).toEqual(left);
  });

  test.each(OLD_RELEASES)('on %s', async (host) => {
    const bytes = CHAIN_CASES['two residual blocks'].model();
    expect((await runtimes.compare([bytes, 'lce-reference'], [bytes, `${host}-xnor`])).same).toBe(1);
  });
});

describe('BitpackLayer', () => {
  const forFirmware = (original) => convert(original, { target: 'tflm-xnor', prefer: 'speed' });
  const seeds = Array.from({ length: 24 * Number(process.env.BITPACK_ROUNDS ?? 1) }, (_, index) => index + 1);

  test.each(seeds)('in the form of seed %i', async (seed) => {
    const layer = drawPackedLayer(seed);
    const original = packedLayerModel(layer, seed);
    const { bytes, report } = forFirmware(original);
    expect(report.operators).toContain('BitpackLayer');
    const options = { count: 2, mask: layer.kind === 'lookup' ? 31 : undefined };
    expect((await sanitized.compare([original, 'tflm'], [bytes, 'litert-xnor'], options)).same).toBe(1);
  });

  const FLOAT = { type: 'FLOAT32', form: 'table', bits: 4, channels: 96 };
  test.each([
    ['a dense layer, from one row to many', { kind: 'dense', input: [1, 200] }, [37]],
    ['a convolution', { kind: 'conv', input: [1, 8, 8, 32] }, [2, 13, 5]],
    ['a lookup', { kind: 'lookup', input: [1, 4, 200] }, [3, 9]],
  ])('%s follows a resize on each host', async (_, layer, resize) => {
    const original = packedLayerModel({ ...FLOAT, ...layer });
    const { bytes, report } = convert(original, { target: 'litert-xnor' });
    expect(report.operators).toEqual(['BitpackLayer']);
    const options = { count: 2, resize, threads: 2, mask: layer.kind === 'lookup' ? 31 : undefined };
    for (const host of HOSTS)
      expect((await runtimes.compare([original, 'litert'], [bytes, host], options)).same).toBe(1);
  });

  test('refuses an id that is out of range', async () => {
    const { bytes } = forFirmware(packedLayerModel({ ...FLOAT, kind: 'lookup', input: [1, 4, 200] }));
    const run = sanitized.compare([bytes, 'litert-xnor'], [bytes, 'litert-xnor']);
    await expect(run).rejects.toThrow('tflite-bitpack: an id is out of range, in BitpackLayer (node 0).');
  });

  test.each([
    ['the tables have the wrong type or size', ({ inputs }) => inputs.splice(2, 1, inputs[3])],
    ['wrong number of inputs or outputs', ({ inputs }) => inputs.push(...Array(8).fill(inputs[0]))],
  ])('is refused where %s', async (message, damage) => {
    const graph = readModel(forFirmware(packedLayerModel({ ...FLOAT, kind: 'dense', input: [1, 200] })).bytes);
    damage(graph.operators[0]);
    expect((await job('errors', { paths: [saved(writeModel(graph))] })).errors[0]).toContain(
      `tflite-bitpack: ${message}`,
    );
  });

  test
    .skipIf(!hasModels)
    .each(['keras/cl16_bn_float', 'larq/stock/ternary', ...modelsIn('real', /linear_(km|hqq|rtn|ter)|conv_km/)])(
    'in %s',
    async (name) => {
      const { bytes, report } = convert(model(name), { target: 'litert-xnor', snap: true });
      expect(report.operators).toContain('BitpackLayer');
      expect((await runtimes.compare([model(name), 'litert'], [bytes, 'litert-xnor'], { count: 3 })).same).toBe(1);
    },
  );
});

describe('a resize', () => {
  test.each(HOSTS)('is followed on %s, with XNNPACK between the layers', async (host) => {
    const bytes = declared(IMAGE, (net, x) => {
      const sum = net.op('ADD', [binaryLayer(net, x), x]);
      return binaryLayer(net, net.pool(sum, { stride: [1, 1] }));
    });
    expect((await runtimes.compare([bytes, PLAIN], [bytes, host], { resize: [3, 9, 2] })).same).toBe(1);
    expect((await runtimes.compare([bytes, 'lce-reference'], [bytes, host], { sizes: [3, 9, 2] })).same).toBe(1);
  });

  test('can make a shortcut broadcast, either way, and stop it again', async () => {
    const net = new Net();
    const sum = net.op('ADD', [binaryLayer(net, net.input(IMAGE)), net.input(IMAGE)]);
    const path = saved(net.build(sum, binaryLayer(net, sum)));
    const large = [3, 7, 6, 40];
    const shapes = [
      [large, large],
      [large, [1, 7, 1, 1]],
      [[1, 1, 6, 40], large],
      [large, [40]],
      [IMAGE, IMAGE],
    ];
    expect((await job('equal_at', { path, shapes, runtime: 'litert-xnor' })).equal).toEqual(shapes.map(() => true));
    const misfit = job('equal_at', { path, shapes: [[large, IMAGE]], runtime: 'litert-xnor' });
    await expect(misfit).rejects.toThrow('tflite-bitpack: the shapes of an ADD or MUL beside it do not broadcast');
  });

  test('reaches the output of LceDequantize', async () => {
    const unpacked = declared([1, 37], (net, x) =>
      net.op('custom:LceDequantize', [lceQuantize(net, x)], { sizes: [1, 37] }),
    );
    const signs = declared([1, 37], (net, x) => net.binarize(x));
    expect((await sanitized.compare([signs, 'litert'], [unpacked, 'litert-xnor'], { resize: [6] })).same).toBe(1);
  });
});

describe('subgraphs', () => {
  const block = (net, x) => net.op('ADD', [binaryLayer(net, x), x]);

  test.each([
    ['a loop', inLoop],
    ['a branch', inBranch],
  ])('%s', async (_, within) => {
    const bytes = declared(IMAGE, (net, x) => within(net, x, block));
    const actuals = Object.fromEntries(HOSTS.map((host) => [host, [bytes, host]]));
    expect(await runtimes.differing([bytes, 'tflm-xnor'], actuals, { count: 3 })).toEqual([]);
    expect((await sanitized.compare([bytes, PLAIN], [bytes, 'litert-xnor'], { resize: [2, 3] })).same).toBe(1);
  });

  test('each signature runs its own', async () => {
    const first = new Net(1);
    for (const [index, net] of [first, new Net(2, first.model)].entries()) {
      const x = net.input(IMAGE);
      net.subgraph.outputs.push(block(net, x));
      const [inputs, outputs] = [x, net.subgraph.outputs[0]].map((tensor) => [{ source: { name: 'x' }, tensor }]);
      net.model.signatures.push({ source: { signatureKey: `key${index}` }, subgraph: net.subgraph, inputs, outputs });
    }
    const path = saved(writeModel(first.model));
    for (const index of [0, 1]) {
      const expected = saved(declared(IMAGE, block, index + 1));
      expect(await job('signature_equals', { path, signature: `key${index}`, expected })).toEqual({ equal: true });
    }
  });
});

describe('threads', () => {
  const large = saved(
    declared([1, 30, 30, 128], (net, x) => binaryLayer(net, net.op('ADD', [binaryLayer(net, x), x]))),
  );
  const small = saved(CHAIN_CASES['two residual blocks'].model());

  test.each([
    ['one starts none', large, 1, 0],
    ['two start one more', large, 2, Math.min(availableParallelism(), 2) - 1],
    ['small layers start none', small, 2, 0],
  ])('%s', async (_, path, threads, started) => {
    const answer = await job('with_threads', { path, threads }, runtimes);
    expect(answer).toEqual({ started, right: true, rightAfterFork: true, left: 0 });
  });

  test('interpreters on several of them share a delegate', async () => {
    const paths = [large, large, small];
    expect((await job('side_by_side', { paths }, runtimes)).right).toEqual([true, true, true]);
  });
});

describe('a damaged node', () => {
  const option = (name, value) => (operator) => {
    const options = Object.fromEntries(readFlexOptions(operator.fields.customOptions, 'the test'));
    operator.fields.customOptions = writeFlexOptions({ ...options, [name]: value });
  };
  const set = (pick, fields) => (operator) => Object.assign(pick(operator), fields);

  test.each([
    ['option channels_in is missing or does not fit the input', option('channels_in', 96)],
    ['option channels_in is missing', (operator) => delete operator.fields.customOptions],
    ['option stride_height or stride_width is missing or out of range', option('stride_width', 0)],
    ['the output needs a float32 multiplier and bias', ({ inputs }) => inputs.splice(3, 1, undefined)],
    ['a packed output needs an int32 threshold', set(({ output }) => output, { type: 'INT32' })],
    ['the output must be float32, int8 or int32', set(({ output }) => output, { type: 'INT16' })],
    ['wrong number of inputs or outputs', ({ inputs }) => inputs.pop()],
    ['the input or the output is missing', ({ inputs }) => inputs.splice(0, 1, undefined)],
    ['the input and the filter must be int32', ({ inputs }) => inputs.splice(1, 1, undefined)],
    ['the output is also an input', ({ inputs, output }) => inputs.splice(2, 1, output)],
    ['the output is a constant', set(({ output }) => output, { buffer: { data: new Uint8Array(4000) } })],
  ])('%s', async (message, damage) => {
    const graph = readModel(LCE_CASES.groups.model());
    damage(graph.operators.at(-1));
    const [error] = (await job('errors', { paths: [saved(writeModel(graph))] })).errors;
    expect(error).toContain(`tflite-bitpack: ${message}`);
    expect(error).toContain('in LceBconv2d (node 1).');
  });

  test('whose input a later operator writes again, at another size', async () => {
    const net = new Net();
    const words = lceQuantize(net, net.op('NEG', [net.input([9, 64])]));
    const signs = net.op('custom:LceDequantize', [words], { sizes: [9, 64] });
    net.op('SUM', [signs, net.ints([0])], { sizes: [64] });
    const graph = readModel(net.build(words));
    graph.operators.at(-1).outputs.splice(0, 1, graph.operators[0].output);
    const [error] = (await job('errors', { paths: [saved(writeModel(graph))], runtime: 'litert-xnor-builtin' })).errors;
    expect(error).toContain('another operator has changed its size');
  });

  test('from LCE 0.3', async () => {
    const [error] = (await job('errors', { paths: [saved(fixture('chain-lce-0.3'))] })).errors;
    expect(error).toContain('convert a file from LCE 0.3 or older with tflite-bitpack');
  });

  test('at random: it runs or is refused, and never crashes', async () => {
    const random = seeded(1);
    const pick = (list) => list[random.int(0, list.length - 1)];
    const originals = [
      ...Object.values(LCE_CASES),
      ...Object.values(CHAIN_CASES).filter(({ left }) => left.length === 0),
    ];
    const paths = Array.from({ length: 600 * Number(process.env.BITPACK_ROUNDS ?? 1) }, () => {
      const graph = readModel(pick(originals).model());
      const tensors = graph.operators.flatMap(({ inputs, outputs }) => [...inputs, ...outputs]);
      const computed = tensors.filter((tensor) => tensor && !tensor.data);
      const operator = pick(graph.operators.filter(({ isCustom }) => isCustom));
      const size = () => pick([0, 1, 2, 3, 5, 31, 33, 40, 64]);
      pick([
        () => Object.assign(pick(computed), { type: pick(['FLOAT32', 'INT32', 'INT8', 'BOOL', 'INT64']) }),
        () => Object.assign(pick(computed), { shape: Array.from({ length: random.int(0, 5) }, size) }),
        () => operator.inputs.splice(random.int(0, operator.inputs.length - 1), 1, pick(tensors)),
        () => operator.outputs.splice(0, 1, pick(tensors)),
        () =>
          operator.fields.customOptions &&
          option(
            pick(['channels_in', 'stride_height', 'dilation_width_factor', 'padding']),
            pick([size(), 32767]),
          )(operator),
      ])();
      return saved(writeModel(graph));
    });
    const { errors } = await job('errors', { paths, runtime: 'litert-xnor-builtin' });
    expect(errors.filter((error) => error?.includes('tflite-bitpack: ')).length).toBeGreaterThan(paths.length / 4);
    expect(errors.filter((error) => !error).length).toBeGreaterThan(paths.length / 10);
  });
});
