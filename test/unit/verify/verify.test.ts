import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readModel, unpack, verify } from '../../../src/node.js';
import { FUSION_CASES } from '../../support/all-cases.js';
import { workspace } from '../../support/cli.js';
import { fixture, hasModels, model, modelsIn, zooModel } from '../../support/files.js';
import { convert } from '../../support/for-size.js';
import { declared, Net, quantization } from '../../support/net.js';
import { npy } from '../../support/npy.js';
import { randomNetwork } from '../../support/random-network.js';
import { STORED_CASES } from '../passes/lift/lift-filters.cases.js';
import { LCE_CASES } from '../passes/lift/lift-lce-operators.cases.js';

const TARGETS = ['portable', 'lce', 'tflm'];
const digits = fixture('digits');

/** A copy in which `damage` has changed the data of the tensor that `find` picks. */
function damaged(bytes, find, damage) {
  const copy = Uint8Array.from(bytes);
  damage(find(readModel(copy)).data);
  return copy;
}
const named = (name) => (read) => read.tensors.find((tensor) => tensor.name === name);
const flipEightBits = (data) => data.set([~data[40]], 40);
const failures = ({ layers }) => layers.filter(({ passed }) => !passed).map(({ name }) => name);

async function expectVerified(original, targets = TARGETS) {
  for (const target of targets) {
    const { status, reason } = await verify(original, convert(original, { target }).bytes);
    expect([target, status, reason]).toEqual([target, 'passed', undefined]);
  }
}

describe('a right conversion passes', () => {
  test.each(['digits', 'digits-int8', 'chain-by-lce', 'chain-lce-0.3'])('%s', (name) => expectVerified(fixture(name)));

  const cases = Object.entries({ ...FUSION_CASES, ...STORED_CASES, ...LCE_CASES }).filter(
    // Signs of a ReLU are all +1, so no input proves anything about that case.
    ([name]) => !/unknown image size|pooling with a ReLU/.test(name),
  );
  test.each(cases)('%s', (_, { model }) => expectVerified(model(), ['lce']));

  test.each([...Array(40).keys()])('random network %i', (seed) =>
    expectVerified(randomNetwork(seed, { exact: seed % 2 === 0 }), ['portable', 'lce']),
  );

  test("an output that LCE's arithmetic rounds coarsely", () => expectVerified(randomNetwork(5146, { exact: false })));

  test.skipIf(!hasModels).each(modelsIn('larq/stock', /int8|range|float16|batch|dorefa|heaviside|conv1d|grouped/))(
    '%s',
    (name) => expectVerified(model(name), ['portable', 'lce']),
  );

  test.skipIf(!hasModels).each(modelsIn('larq/lce', /chain|conv1d|residual|mixed/))(
    "%s, from LCE's converter",
    async (name) => {
      expect((await verify(model(name.replace('/lce/', '/stock/')), model(name))).reason).toBeUndefined();
    },
  );
});

describe('a fault fails, and its layer alone is named', () => {
  const layer = 'digits/quant_conv2d_5/QuantConv2D1';

  test.each(TARGETS)('eight flipped bits on %s', async (target) => {
    const result = await verify(digits, damaged(convert(digits, { target }).bytes, named(layer), flipEightBits));
    expect([result.passed, result.status, result.firstWrongLayer, failures(result)]).toEqual([
      false,
      'failed',
      layer,
      [layer],
    ]);
    expect(result.layers).toHaveLength(5);
  });

  test('a wrong index in a ternary layer that no binarization follows', async () => {
    const ternary = (net, name) => ({ filter: net.constant([40, 40], () => net.random.int(-1, 1), { name }) });
    const original = declared([1, 40], (net, x) =>
      net.dense(net.dense(x, ternary(net, 'first')), ternary(net, 'second')),
    );
    expect(failures(await verify(original, damaged(convert(original).bytes, named('first'), flipEightBits)))).toEqual([
      'first',
    ]);
  });

  test('wrong thresholds, which no look at the weights would show', async () => {
    const thresholds = (read) => read.operators.find(({ inputs }) => inputs[1]?.name === layer).inputs[4];
    const bytes = damaged(convert(digits, { target: 'lce' }).bytes, thresholds, (data) =>
      data.set(data.map((byte, at) => (at % 4 ? byte : byte ^ 2))),
    );
    expect(failures(await verify(digits, bytes))).toEqual([layer]);
  });

  test('a bias that is off by a few weights', async () => {
    const bias = (read) => read.operators.filter(({ name }) => name === 'CONV_2D')[2].inputs[2];
    expect(
      failures(
        await verify(
          digits,
          damaged(convert(digits).bytes, bias, (data) => data.set([data[2] ^ 128], 2)),
        ),
      ),
    ).toEqual([layer]);
  });

  test.each([0, 2, 3, 12, 15, 18])(
    'a threshold that is one off in channel %i, wherever noise leads',
    async (channel) => {
      const thresholds = (read) => read.operators.find(({ inputs }) => inputs[1]?.name === layer).inputs[4];
      const bytes = damaged(convert(digits, { target: 'lce' }).bytes, thresholds, (data) =>
        data.set([data[4 * channel] ^ 1], 4 * channel),
      );
      expect(failures(await verify(digits, bytes))).toEqual([layer]);
    },
  );

  test("a layer that LCE's runtime gets wrong", async () => {
    const wrong = LCE_CASES['zero padding that overhangs'].model();
    expect((await verify(unpack(wrong).bytes, wrong)).reason).toMatch(/"filter".*overhangs/);
  });

  test.skipIf(!hasModels)('Bi-Real Net passes, and fails with eight flipped bits', async () => {
    const original = zooModel('bireal');
    const { bytes, report } = convert(original, { target: 'lce' });
    const { name } = report.packed[9];
    expect((await verify(original, bytes)).passed).toBe(true);
    expect(failures(await verify(original, damaged(bytes, named(name), flipEightBits)))).toEqual([name]);
  });
});

describe('a threshold far from what noise gives', () => {
  // Sums of 64 signs are even, and noise keeps them within about ±30. Every other channel stays lively.
  const withEdge = (edge) =>
    declared([1, 6, 6, 64], (net, x) => {
      const filter = net.constant([8, 1, 1, 64], () => net.random.pick([-1, 1]));
      let channel = 0;
      const sums = net.conv(net.binarize(x), { filter, bias: () => (channel++ === 5 ? -edge : 0.5) });
      return net.dense(net.flatten(net.binarize(net.pool(sums))));
    });

  test.each([
    ['past a sum', 56.5, 58.5, false],
    ['between the same two sums', 56.5, 57.5, true],
    ['within rounding of a sum', 56.0001, 55.9999, true],
    ['out of reach', 65, 90, true],
    ['into reach', 65, 63, false],
  ])('moved %s', async (_, before, after, passes) => {
    for (const target of ['portable', 'lce'])
      expect((await verify(withEdge(before), convert(withEdge(after), { target }).bytes)).passed, target).toBe(passes);
  });
});

test('a wide layer that shows only a few of its sums passes', async () => {
  const original = declared([1, 512], (net, x) =>
    net.dense(net.binarize(net.dense(net.binarize(x), { channels: 256 }))),
  );
  const inputs = Float32Array.from({ length: 4 * 512 }, (_, index) => Math.sin(index * index));
  const { samples, reason } = await verify(original, convert(original, { target: 'lce' }).bytes, { inputs: [inputs] });
  expect([samples, reason]).toEqual([4, undefined]);
});

test('a value within rounding of zero may fall either way, and a larger one may not', async () => {
  const withBias = (bias) =>
    declared([1, 64], (net, x) =>
      net.dense(net.binarize(net.dense(net.binarize(x), { channels: 64, bias: () => bias }))),
    );
  const tie = await verify(withBias(1e-5), withBias(-1e-5));
  expect([tie.passed, tie.layers.some(({ ties }) => ties > 0)]).toEqual([true, true]);
  expect((await verify(withBias(0.5), withBias(-0.5))).passed).toBe(false);
});

test('a tie is still one when its signs are reshaped, pooled and binarized again on the way to the next layer', async () => {
  const withBias = (bias) =>
    declared([1, 6, 6, 32], (net, x) => {
      const y = net.pool(net.conv(net.binarize(x), { channels: 17, bias: () => bias }));
      return net.dense(net.flatten(net.binarize(y)));
    });
  for (const target of ['portable', 'lce']) {
    const { passed, layers } = await verify(withBias(1e-5), convert(withBias(-1e-5), { target }).bytes);
    expect([passed, layers[1].ties > 0]).toEqual([true, true]);
  }
});

test('a lone output is judged by its range over the inputs, not by one that is near zero', async () => {
  const [original, shifted] = [0, 1e-5].map((offset) => declared([1, 1], (net, x) => net.op('ADD', [x, offset])));
  expect((await verify(original, shifted, { inputs: [Buffer.from('[[0.001] [1]]')] })).passed).toBe(true);
  expect((await verify(original, shifted, { inputs: [Buffer.from('[[0.001] [0.002]]')] })).passed).toBe(false);
});

test('what cannot be run is not verified, and models with other ends fail', async () => {
  const custom = declared([1, 64], (net, x) => net.op('custom:Mine', [net.dense(x)]));
  expect(await verify(custom, custom)).toMatchObject({
    passed: false,
    status: 'not-verified',
    reason: expect.stringContaining('"Mine"'),
  });
  const misshapen = declared([1, 64], (net, x) => net.op('ADD', [x, [1, 2, 3]]));
  expect(await verify(misshapen, misshapen)).toMatchObject({ passed: false, status: 'not-verified' });
  const failing = declared([1, 4], (net, x) => net.op('GATHER', [x, net.ints([7])]));
  expect(await verify(failing, failing)).toMatchObject({
    status: 'not-verified',
    reason: expect.stringContaining('out of bounds'),
  });
  expect((await verify(digits, custom)).reason).toMatch(/different signatures/);
  expect((await verify(custom, failing)).reason).toMatch(/inputs differ/);
});

test('each signature is verified', async () => {
  const build = (seed) => {
    const first = new Net();
    const nets = [first, new Net(seed, first.model)];
    for (const [index, net] of nets.entries()) {
      const output = net.dense(net.input([1, 64]), { name: `filter${index}` });
      net.subgraph.outputs.push(output);
      first.model.signatures.push({
        source: { signatureKey: `${index}` },
        subgraph: net.subgraph,
        outputs: [{ source: { name: 'y' }, tensor: output }],
      });
    }
    return first.build();
  };
  expect((await verify(build(2), convert(build(2)).bytes)).layers.map(({ passed }) => passed)).toEqual([true, true]);
  expect(failures(await verify(build(2), build(3)))).toEqual(['filter1']);
});

describe("the user's inputs", () => {
  const net = new Net();
  const [floats, bytes] = [net.input([-1, 2]), net.input([-1, 2], 'INT8', quantization(0.5, 1))];
  const sum = net.op('ADD', [floats, net.op('DEQUANTIZE', [bytes])]);
  const two = net.build(net.dense(sum), net.op('QUANTIZE', [sum], { type: 'INT8', quantization: quantization(1) }));
  const run = (...inputs) => verify(two, two, { inputs: inputs.map((input) => Buffer.from(input)) });

  test('several arrays, by order or by name, with any batch', async () => {
    expect(await run('[[1 2] [3 4] [5 6]]', npy('|i1', [3, 2], new Int8Array(6)))).toMatchObject({
      passed: true,
      samples: 3,
    });
    expect(await run('{"input_2": [-128, 127], "input_1": [0.5, 1]}')).toMatchObject({ passed: true, samples: 1 });
  });

  test('are what the models run on', async () => {
    const [capped, open] = ['RELU6', 'RELU'].map((kind) => declared([1, 2], (each, x) => each.op(kind, [x])));
    const faults = async (text) => (await verify(capped, open, { inputs: [Buffer.from(text)] })).layers[0].faults;
    expect([await faults('[1 5]'), await faults('[1 7]'), await faults('[8 7]')]).toEqual([0, 1, 2]);
  });

  test.each([
    [/one array for each/, ['[1 2]']],
    [/shape \[1, 2\], but it has the shape \[3\]/, ['[1 2 3]', '[1 2]']],
    [/type int8, but it holds the value 0.5/, ['[1 2]', '[0.5 2]']],
    [/the value 200/, ['[1 2]', '[200 2]']],
  ])('are refused: %s', (message, inputs) =>
    expect(run(...inputs)).rejects.toMatchObject({ code: 'INVALID_INPUT', message: expect.stringMatching(message) }),
  );
});

test('the command lists each layer, says what it unpacked, and does not write what it cannot verify', () => {
  const good = convert(digits, { target: 'lce' }).bytes;
  const bad = damaged(good, named('digits/quant_conv2d_4/QuantConv2D'), flipEightBits);
  const { run, path } = workspace({
    a: digits,
    good,
    bad,
    custom: declared([1, 64], (net, x) => net.op('custom:Mine', [net.dense(x)])),
  });
  expect(run('verify', 'a', 'good')).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringMatching(/( +pass.*\n){5}.*unpacked.*Verified/s),
  });
  expect(run('verify', 'a', 'bad')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/FAIL.*conv2d_4.*first wrong layer/s),
  });
  expect(JSON.parse(run('verify', 'a', 'good', '--json').stdout).passed).toBe(true);
  expect([run('a', '--verify').status, existsSync(path('a.packed.tflite'))]).toEqual([0, true]);
  expect(run('custom', '--verify')).toMatchObject({ status: 1, stderr: expect.stringContaining('Not verified') });
  expect(existsSync(path('custom.packed.tflite'))).toBe(false);
});
