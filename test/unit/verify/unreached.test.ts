/** Differences that noise does not bring out, and rounding that looks like a difference. */
import { describe, expect, test } from 'vitest';
import { LCE_BCONV } from '../../../src/graph/kinds.js';
import { builtinOptions } from '../../../src/graph/operator-options.js';
import { readModel, verify } from '../../../src/node.js';
import { rewritten, setValue } from '../../support/corruptions.js';
import { convert } from '../../support/for-size.js';
import { declared, Net, quantization, RELU, RELU6, SAME } from '../../support/net.js';

const TARGETS = ['portable', 'lce', 'tflm'];

async function outcome(original, converted) {
  const { status, reason, notes } = await verify(original, converted);
  return reason ?? [status, ...notes.filter((note) => !note.includes('unpacked'))].join(' ');
}

/** `model(true)` is the wrong one. The right one is converted too, and must pass without a caveat. */
async function expectCaught(model, reason, targets = ['portable']) {
  for (const target of targets) {
    const [right, wrong] = [false, true].map((isWrong) => convert(model(isWrong), { target }).bytes);
    expect(await outcome(model(false), right), target).toBe('passed');
    expect(await outcome(model(false), wrong), target).toMatch(reason);
  }
}

function withOptions(net, kind, x, table, options) {
  const output = net.emit.tensor('result', net.spec(x.shape));
  net.emit.operator(kind, [x], [output], builtinOptions(table, options));
  return output;
}

/** Noise keeps the sums within ±1. */
const small = (net, x, options) => net.dense(x, { name: 'small', scale: () => 0.02, ...options });
const afterSmallSums = (tail) => (isWrong) =>
  declared([1, 64], (net, x) => net.dense(tail(net, small(net, x), isWrong)));

describe('an option', () => {
  test('such as a fused activation is compared', () =>
    expectCaught(
      (isWrong) => declared([1, 64], (net, x) => net.dense(small(net, x, { activation: isWrong ? RELU : RELU6 }))),
      /"small": its FULLY_CONNECTED has another fusedActivationFunction: RELU in place of RELU6/,
      TARGETS,
    ));

  test.each([
    ['GELU', 'GeluOptions', 'approximate', 0, 1],
    ['SOFTMAX', 'SoftmaxOptions', 'beta', 1, 1.00001],
    ['LEAKY_RELU', 'LeakyReluOptions', 'alpha', 0.25, 0.25001],
  ])('of %s is compared', (kind, table, name, right, wrong) =>
    expectCaught(
      afterSmallSums((net, x, isWrong) => withOptions(net, kind, x, table, { [name]: isWrong ? wrong : right })),
      new RegExp(`its ${kind} has another ${name}`),
    ),
  );

  test('may be spelled in two ways', async () => {
    const joined = (axis) =>
      declared([1, 64], (net, x) =>
        net.op('CONCATENATION', [net.dense(x), net.dense(x)], { sizes: [1, 32], options: { axis } }),
      );
    expect(await outcome(joined(1), joined(-1))).toBe('passed');
  });

  test('and so is the constant that a join falls back on', () =>
    expectCaught(
      afterSmallSums((net, x, isWrong) => {
        const isSmall = net.op('LESS', [net.dense(x), 0], { type: 'BOOL' });
        return net.op('SELECT_V2', [isSmall, x, isWrong ? 1e-9 : 0]);
      }),
      /its SELECT_V2 has another constant: .* in place of 0/,
    ));
});

describe('an activation is probed beyond the inputs', () => {
  const offset = (net, x) => net.op('ADD', [x, 3]);
  test.each([
    ['a lost clamp', (net, x, isWrong) => (isWrong ? offset(net, x) : net.op('RELU', [offset(net, x)]))],
    ['another kind', (net, x, isWrong) => net.op(isWrong ? 'RELU' : 'RELU6', [x])],
    ['another limit', (net, x, isWrong) => net.op('MINIMUM', [x, isWrong ? 2000 : 1000])],
    [
      'the slope of a channel that is never negative',
      (net, x, isWrong) =>
        net.op('PRELU', [offset(net, x), net.constant([16], (channel) => (isWrong && channel === 9 ? 0.3 : 0.25))]),
    ],
    [
      'the scale of a channel that is never positive',
      (net, x, isWrong) =>
        net.op('RELU', [
          net.affine(
            x,
            (channel) => (isWrong && channel === 2 ? 1.01 : 1),
            (channel) => (channel === 2 ? -50 : 0),
          ),
        ]),
    ],
    [
      'a clamp after a join',
      (net, x, isWrong) =>
        net.op('ADD', [x, small(net, x)], { options: { fusedActivationFunction: isWrong ? RELU6 : RELU } }),
    ],
  ])('%s', (_, tail) => expectCaught(afterSmallSums(tail), /"small"/, TARGETS));

  test('the bias of a silent channel', () =>
    expectCaught(
      (isWrong) =>
        declared([1, 8, 8, 32], (net, x) => {
          const bias = (channel) => (channel === 3 ? -200 - Number(isWrong) : 0);
          return net.conv(net.conv(net.binarize(x), { name: 'silent', activation: RELU, bias }));
        }),
      /"silent": an activation gives another value/,
      TARGETS,
    ));

  test('against the right one of two that took the same values', async () => {
    const twins = (kinds) =>
      declared([1, 64], (net, x) => {
        const sums = small(net, x);
        const filters = { RELU: net.signs([16, 16]), RELU6: net.signs([16, 16]) };
        const results = Object.fromEntries(
          kinds.map((kind) => [kind, net.dense(net.op(kind, [sums]), { filter: filters[kind] })]),
        );
        return net.op('SUB', [results.RELU, results.RELU6]);
      });
    expect(await outcome(twins(['RELU', 'RELU6']), twins(['RELU6', 'RELU']))).toBe('passed');
  });
});

describe('a threshold is probed', () => {
  const far = (isWrong) => (channel) => (channel === 5 ? -50.5 - 2 * Number(isWrong) : 0.5);

  test('after a join', () =>
    expectCaught(
      (isWrong) =>
        declared([1, 64], (net, x) => {
          const joined = net.op('ADD', [net.dense(x, { name: 'joined' }), net.dense(x)]);
          return net.dense(net.binarize(net.op('ADD', [joined, net.constant([16], far(isWrong))])));
        }),
      /"joined": a threshold is in another place/,
      TARGETS,
    ));

  test.each([
    ['after a fused activation', { kernel: [1, 1], activation: RELU }],
    ['with zero padding', { kernel: [1, 3], padding: SAME }],
  ])('%s', (_, options) =>
    expectCaught(
      (isWrong) =>
        declared([1, 3, 3, 64], (net, x) => {
          const sums = net.conv(net.binarize(x), { name: 'sums', scale: () => 0.75, ...options });
          const edges = net.constant([16], (channel) => far(isWrong)(channel) + (channel === 5 ? 6 : -1));
          return net.dense(net.flatten(net.binarize(net.op('ADD', [sums, edges]))));
        }),
      /"sums": a threshold is in another place/,
      ['portable', 'lce'],
    ),
  );

  test('in an image that the result mirrors', () =>
    expectCaught(
      (isWrong) =>
        declared([1, 4, 4, 32], (net, x) => {
          const padded = net.pad(net.binarize(x), [1, 1, 1, 1], 0);
          const sums = net.conv(padded, { name: 'sums', stride: [2, 2], scale: () => 0.75, bias: far(isWrong) });
          return net.conv(net.binarize(sums), { kernel: [1, 1] });
        }),
      /"sums": a threshold is in another place/,
      ['tflm-xnor'],
    ));

  test('or the note says that it was not', async () => {
    const original = declared([1, 64], (net, x) =>
      net.dense(net.binarize(net.dense(net.binarize(x), { name: 'once', channels: 64, bias: () => 0.5 }))),
    );
    const inputs = [Float32Array.from({ length: 64 }, (_, at) => Math.sin(at))];
    const { passed, notes } = await verify(original, convert(original, { target: 'lce' }).bytes, { inputs });
    expect([passed, notes.at(-1)]).toEqual([true, expect.stringMatching(/after "once" could not be probed/)]);
  });
});

describe('in int8', () => {
  const SIGNS = quantization(1 / 127);

  /** Two steps of the output are wider than the distance between two sums. */
  const quantized = ({ bias = 0, scale = 1.5 } = {}) => {
    const net = new Net();
    const layer = (x, name, channels) => {
      const signs = net.op('QUANTIZE', [net.binarize(x)], { type: 'INT8', quantization: SIGNS });
      const stored = { type: 'INT8', name, quantization: SIGNS };
      const filter = net.constant([channels, 64], () => 127 * net.random.sign(), stored);
      const integers = { type: 'INT32', quantization: quantization(1 / 127 ** 2) };
      const biases = net.constant([channels], (channel) => 5000 * (channel - 8) + bias, integers);
      const output = { sizes: [1, channels], type: 'INT8', quantization: quantization(scale, 3) };
      return net.op('DEQUANTIZE', [net.op('FULLY_CONNECTED', [signs, filter, biases], output)]);
    };
    return net.build(layer(layer(net.input([1, 64]), 'first', 64), 'second', 16));
  };

  test.each([...TARGETS, 'tflm-xnor'])('a right result passes on %s', async (target) => {
    expect(await outcome(quantized(), convert(quantized(), { target }).bytes)).toBe('passed');
  });

  test.each([
    [0, 1],
    [8, -1],
    [40, 1],
  ])('a threshold fails that is in channel %i off by %i', async (channel, by) => {
    const wrong = rewritten(convert(quantized(), { target: 'lce' }).bytes, ({ operators }) =>
      setValue(operators.find(({ kind }) => kind === LCE_BCONV).inputs[4], channel, (count) => count + by),
    );
    expect(await outcome(quantized(), wrong)).toMatch(/"first": a threshold is in another place/);
  });

  test('a bias or a scale fails that moves no value by more than a step', async () => {
    expect(await outcome(quantized(), quantized({ bias: 4000 }))).toMatch(/"first".*another bias/);
    expect(await outcome(quantized(), quantized({ scale: 1.501 }))).toMatch(/"first".*another scale and zero point/);
  });
});

describe('rounding noise far below zero', () => {
  const tails = {
    GELU: (net, x) => withOptions(net, 'GELU', x, 'GeluOptions', {}),
    'GELU spelled with TANH': (net, x) => net.op('MUL', [x, net.op('ADD', [net.op('TANH', [x]), 1])]),
    softplus: (net, x) => net.op('LOG', [net.op('ADD', [net.op('EXP', [net.op('MUL', [x, 3])]), 1])]),
    'ELU plus 1': (net, x) => net.op('ADD', [net.op('ELU', [net.op('MUL', [x, 3])]), 1]),
    'one minus a sigmoid': (net, x) => net.op('SUB', [1, net.op('LOGISTIC', [net.op('MUL', [x, -3])])]),
  };
  /** Most channels stay where the function is all noise. `shift` stands for sums that are added in another order. */
  const model = (tail, shift) =>
    declared([1, 256, 64], (net, x) => {
      const bias = (channel) => shift + (channel < 4 ? 0 : -4 - channel / 12);
      const gate = tail(net, net.dense(x, { name: 'gate', channels: 64, scale: () => 0.01, bias }));
      return [net.dense(gate), net.dense(net.op('MUL', [tail(net, net.dense(x, { channels: 64, bias })), x]))];
    });

  test.each(Object.entries(tails))('of %s passes, and a shift does not', async (_, tail) => {
    expect(await outcome(model(tail, 0), model(tail, 2e-6))).toBe('passed');
    expect(await outcome(model(tail, 0), model(tail, 0.01))).toMatch(/"gate"/);
  });
});

test.each(['lce', 'tflm-xnor'])('two binarizations of one tensor are told apart on %s', async (target) => {
  const original = declared([1, 6, 6, 32], (net, x) => {
    const mean = net.op('MEAN', [x, net.ints([3])], { sizes: [1, 6, 6, 1], options: { keepDims: 1 } });
    const aboveMean = net.op('SELECT_V2', [net.op('GREATER', [x, mean], { type: 'BOOL' }), 1, -1]);
    return [net.conv(net.pad(aboveMean, [1, 1, 1, 1], 1)), net.conv(net.binarize(x), { kernel: [1, 1] })];
  });
  expect(await outcome(original, convert(original, { target }).bytes)).toBe('passed');
});

describe('the zeros that a SIGN gives for terms that cancel', () => {
  /** With a `detour`, each term is rounded as LCE's kernels round it. */
  const scaled = (net, x, detour) =>
    net.op('ADD', [
      net.op('MUL', [net.op('ADD', [net.conv(x, { kernel: [1, 1] }), -detour]), 0.0371]),
      detour * 0.0371,
    ]);
  const model = (detour) =>
    declared([1, 6, 6, 32], (net, x) => {
      const signs = net.binarize(x);
      return net.conv(net.op('SIGN', [net.op('ADD', [scaled(net, signs, detour), scaled(net, signs, detour)])]));
    });

  test('must stay', async () => {
    expect(await outcome(model(0), model(32))).toMatch(/a SIGN of the original gives exactly 0 for \d+ values/);
    for (const target of TARGETS) expect(await outcome(model(0), convert(model(0), { target }).bytes)).toBe('passed');
  });

  test("are ties where the original's own rounding decides them", async () => {
    expect(await outcome(model(48), model(80))).toBe('passed');
  });
});

test('a filter that the next TFLM_DECODE overwrites fails', async () => {
  const original = declared([1, 64], (net, x) => net.dense(net.dense(x, { channels: 64 }), { channels: 64 }));
  const { bytes } = convert(original, { target: 'tflm' });
  const early = rewritten(bytes, ({ subgraphs: [subgraph] }) => {
    const [first, second] = subgraph.operators.filter(({ name }) => name === 'TFLM_DECODE');
    subgraph.remove(second);
    subgraph.insert(second, first.next);
  });
  expect(readModel(early).operators[1].name).toBe('TFLM_DECODE');
  expect(await outcome(original, bytes)).toBe('passed');
  expect(await outcome(original, early)).toMatch(/wrong results with decompression memory set/);
});

test('an original that LiteRT refuses for the axis of its scales is run all the same', async () => {
  const model = (axis) => {
    const net = new Net();
    const scales = (channelAxis) => quantization(Array(8).fill(0.01), 0, channelAxis);
    const filter = net.constant([1, 3, 3, 8], () => net.random.int(-9, 9), { type: 'INT8', quantization: scales(3) });
    const bias = net.constant([8], 5, { type: 'INT32', quantization: scales(axis) });
    const options = { padding: SAME, strideH: 1, strideW: 1, depthMultiplier: 1 };
    const output = { sizes: [1, 4, 4, 8], type: 'INT8', quantization: quantization(0.2), options };
    return net.build(
      net.op('DEPTHWISE_CONV_2D', [net.input([1, 4, 4, 8], 'INT8', quantization(1)), filter, bias], output),
    );
  };
  expect(await outcome(model(3), model(0))).toMatch(/^passed LiteRT refuses how the original model stores/);
});

test("a layer's result has its largest error and that value's tolerance", async () => {
  const shifted = (by) => declared([1, 64], (net, x) => net.dense(x, { bias: () => by }));
  const [same, near, far] = await Promise.all([0, 2 ** -12, 0.25].map((by) => verify(shifted(0), shifted(by))));
  expect(same.layers[0].largestError).toBe(0);
  expect(near.layers[0].largestError).toBeCloseTo(2 ** -12, 5);
  expect(far.layers[0].largestError).toBeCloseTo(0.25, 5);
  for (const { layers, passed } of [same, near, far]) {
    expect(layers[0].tolerance).toBeLessThan(0.01);
    expect(layers[0].largestError < layers[0].tolerance).toBe(passed);
  }
  expect([near.passed, far.passed]).toEqual([true, false]);
});
