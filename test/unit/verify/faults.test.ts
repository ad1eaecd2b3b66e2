/** Ways in which a comparison can be fooled, or can cry wolf, each as a pair of declared models. */
import { describe, expect, test } from 'vitest';
import { builtinOptions } from '../../../src/graph/operator-options.js';
import { Tensor } from '../../../src/graph/tensor.js';
import { unpack, verify } from '../../../src/node.js';
import { rewritten, setValue } from '../../support/corruptions.js';
import { convert } from '../../support/for-size.js';
import { operatorsOf } from '../../support/models.js';
import { declared, Net, quantization, RELU, RELU6 } from '../../support/net.js';

async function outcome(original, converted, options) {
  const { status, firstWrongLayer, reason } = await verify(original, converted, options);
  return status === 'passed' ? status : `${status}: ${firstWrongLayer ?? reason}`;
}

/** `model(true)` is the wrong one. Both are converted, so that the right one shows that verify does not cry wolf. */
async function expectCaught(model, layer, target = 'portable') {
  const [right, wrong] = [false, true].map((isWrong) => convert(model(isWrong), { target }).bytes);
  expect(await outcome(model(false), right)).toBe('passed');
  expect(await outcome(model(false), wrong)).toBe(`failed: ${layer}`);
}

const shifted = (isWrong, by) => (channel) => (isWrong && channel === 1 ? by : 0) + 0.37 * Math.sin(channel + 1);

function several(net, kind, inputs, specs, table, options) {
  const outputs = specs.map((spec) => net.emit.tensor('result', spec));
  net.emit.operator(kind, inputs, outputs, table && builtinOptions(table, options));
  return outputs;
}

/** Declares a further subgraph, and returns its index. */
function callee(net, declare) {
  const child = new Net(net.model.subgraphs.length + 1, net.model);
  const index = net.model.subgraphs.length - 1;
  child.subgraph.outputs.push(...declare(child));
  return index;
}

describe('a tolerance follows its own channel', () => {
  test.each([-1e9, 1e9, -1e4])('next to a logit of %d', (mask) =>
    expectCaught(
      (isWrong) =>
        declared([1, 64], (net, x) => {
          const logits = net.dense(x, { name: 'logits', bias: shifted(isWrong, 0.05) });
          return net.op('ADD', [logits, net.constant([16], (channel) => (channel === 5 ? mask : 0))]);
        }),
      'logits',
    ),
  );

  test('under a causal mask, which leaves no channel alone', () =>
    expectCaught(
      (isWrong) =>
        declared([1, 8, 64], (net, x) => {
          const scores = net.dense(x, { name: 'scores', channels: 8, bias: () => (isWrong ? 0.2 : 0) });
          const mask = net.constant([8, 8], (at) => (at % 8 > at >> 3 ? -1e9 : 0));
          return net.op('ADD', [
            scores,
            net.op('MUL', [mask, net.op('ABS', [net.op('SIGN', [net.dense(x, { channels: 8 })])])]),
          ]);
        }),
      'scores',
    ));

  test.each(['portable', 'lce'])('where small channels are negated, on %s', (target) =>
    expectCaught(
      (isWrong) =>
        declared([1, 128], (net, x) => {
          const size = (channel) => (channel % 2 ? 1e-6 : 1);
          const sums = net.dense(net.binarize(x), { name: 'mixed', scale: size, bias: (channel) => size(channel) / 2 });
          const factors = net.constant([16], (channel) => (isWrong && channel === 3 ? -1 : 1));
          return net.dense(net.binarize(net.op('MUL', [sums, factors])));
        }),
      'mixed',
      target,
    ),
  );

  test.each(['portable', 'lce', 'tflm'])(
    'and a dynamic-range layer, whatever clamps it, its rounding on %s',
    (target) =>
      expectCaught(
        (isWrong) =>
          declared([1, 3, 3, 256], (net, x) => {
            const stored = { type: 'INT8', name: 'hybrid', quantization: quantization(1 / 127) };
            const filter = net.constant([40, 1, 1, 256], () => 127 * net.random.int(-1, 1), stored);
            return net.conv(x, { filter, activation: RELU6, bias: shifted(isWrong, 1) });
          }),
        'hybrid',
        target,
      ),
  );
});

describe('a tie', () => {
  const stepped = (step, { terms = 64, bias } = {}) =>
    declared([1, terms], (net, x) => net.dense(step(net, net.dense(net.binarize(x), { name: 'sums', bias }))));
  const compared = (kind) => (net, x) => net.op('SELECT_V2', [net.op(kind, [x, 0], { type: 'BOOL' }), 1, -1]);
  const binarized = (net, x) => net.binarize(x);

  test('needs rounding: an exact sum on the edge must fall the same way', async () => {
    expect(await outcome(stepped(compared('GREATER_EQUAL')), stepped(binarized))).toBe('passed');
    expect(await outcome(stepped(compared('GREATER')), stepped(binarized))).toBe('failed: sums');
  });

  test('is rare: half of all values are too many', async () => {
    const [above, below] = [1e-5, -1e-5].map((bias) => stepped(binarized, { terms: 2, bias: () => bias }));
    expect((await verify(above, below)).reason).toMatch(/"sums".*too many to be ties/);
  });

  test('is not what a ReLU has cut off', async () => {
    const heaviside = (bias) =>
      declared([1, 64], (net, x) =>
        net.dense(net.op('SIGN', [net.dense(x, { name: 'sums', activation: RELU, bias: shifted(bias, 1) })])),
      );
    expect(await outcome(heaviside(false), heaviside(true))).toBe('failed: sums');
  });

  test('is not the 0 that a lone SIGN often gives', async () => {
    const lone = (step) =>
      declared([1, 64], (net, x) =>
        net.dense(step(net, net.op('MUL', [net.dense(net.binarize(x), { name: 'sums' }), 0.3]))),
      );
    expect(
      await outcome(
        lone((net, x) => net.op('SIGN', [x])),
        lone(binarized),
      ),
    ).toBe('failed: sums');
  });

  test('may be a 0 that a lone SIGN gives once', async () => {
    const lone = (step) => declared([1, 32], (net, x) => net.dense(step(net, net.op('ADD', [x, -0.3]))));
    const rows = Array.from({ length: 8 }, (_, row) => Array.from({ length: 32 }, (_, at) => Math.sin(row * 32 + at)));
    rows[2][7] = 0.3;
    const inputs = [Buffer.from(JSON.stringify(rows))];
    const { passed, layers } = await verify(
      lone((net, x) => net.op('SIGN', [x])),
      lone(binarized),
      { inputs },
    );
    expect([passed, layers[0].ties]).toEqual([true, 1]);
  });

  test('at ROUND passes, and a step too many does not', async () => {
    const rounded = (bias) => stepped((net, x) => net.op('ROUND', [net.op('MUL', [x, 0.0625])]), { bias: () => bias });
    const { passed, layers } = await verify(rounded(1e-5), rounded(-1e-5));
    expect([passed, layers[1].ties > 0]).toEqual([true, true]);
    expect(await outcome(rounded(1e-5), rounded(2.5))).toBe('failed: sums');
  });
});

describe('inputs', () => {
  const after = (prepare) => (isWrong) =>
    declared([1, 64], (net, x) => net.dense(prepare(net, x), { name: 'last', bias: shifted(isWrong, 0.5) }));

  test('that give NaN are replaced', () =>
    expectCaught(
      after((net, x) => net.op('LOG', [x])),
      'last',
    ));

  test('that give constant signs are replaced', async () => {
    const pixels = (edge) => declared([1, 64], (net, x) => net.dense(net.binarize(net.op('SUB', [x, edge]))));
    expect((await verify(pixels(127.5), pixels(127.5))).notes).toEqual([expect.stringMatching(/from 0 to 255/)]);
    expect((await verify(pixels(127.5), pixels(100))).status).toBe('failed');
  });

  test.each([
    [/never a finite number/, (net, x) => net.op('LOG', [net.op('SUB', [-1, net.op('ABS', [x])])])],
    [/signs and outputs never change/, (net, x) => net.binarize(net.op('SUB', [x, 1e7]))],
  ])('that exercise nothing in any range verify nothing: %s', async (reason, prepare) => {
    const model = after(prepare)(false);
    expect(await verify(model, model)).toMatchObject({ status: 'not-verified', reason: expect.stringMatching(reason) });
  });

  test("of the user's that give NaN verify nothing", async () => {
    const model = after((net, x) => net.op('LOG', [x]))(false);
    expect(await outcome(model, model, { inputs: [new Float32Array(64).fill(-1)] })).toMatch(
      /not-verified.*these inputs/,
    );
  });
});

describe('weights', () => {
  /** A ReLU silences the channel whose weight is changed, so no input shows it. */
  const silent = (value, change = (weight) => weight) =>
    declared([1, 256], (net, x) => {
      const filter = net.constant([32, 256], (at) => (at === 300 ? change(value(net)) : value(net)), { name: 'quiet' });
      return net.dense(x, { filter, activation: RELU, bias: (channel) => (channel === 1 ? -1e7 : 0) });
    });
  const sign = (net) => net.random.sign();

  test.each([2, 3, 16, 100])('of %i values are compared one by one', async (count) => {
    const level = (net) => net.random.int(1, count) - count / 2 - 0.5;
    for (const target of ['portable', 'lce', 'tflm']) {
      const wrong = convert(
        silent(level, (weight) => (weight > 0 ? 0.5 - count / 2 : count / 2 - 0.5)),
        { target },
      );
      expect((await verify(silent(level), wrong.bytes)).reason).toBe(
        'the first wrong layer is "quiet": 1 weight wrong.',
      );
    }
  });

  test('may move as far as snapping does, where the file says that they were snapped', async () => {
    const off = (by) => silent(sign, (weight) => weight * (1 + by));
    const [snapped, exact] = [convert(off(3e-6), { snap: true }).bytes, convert(off(0)).bytes];
    expect(await outcome(off(3e-6), snapped)).toBe('passed');
    expect(await outcome(off(3e-6), unpack(snapped).bytes)).toBe('passed');
    expect(await outcome(off(3e-6), exact)).toBe('failed: quiet');
    expect(await outcome(off(4e-5), snapped)).toBe('failed: quiet');
  });

  test('are compared in every row of an embedding, without names', async () => {
    const embedded = (isWrong) => {
      const net = new Net();
      const value = (at) => net.random.sign() * (isWrong && at === 100_000 ? -1 : 1);
      const table = net.constant([4000, 32], value, { name: 'table' });
      return net.build(net.dense(net.op('GATHER', [table, net.input([1], 'INT32')], { sizes: [1, 32] })));
    };
    const packed = (isWrong) => convert(embedded(isWrong), { strip: true }).bytes;
    expect(await outcome(embedded(false), packed(false))).toBe('passed');
    expect(await outcome(embedded(false), packed(true))).toBe('failed: table');
  });
});

describe('a layout', () => {
  /** PyTorch's flatten, or the same layer with its transpose folded into the filter, rightly or not. */
  const flattened = (form, bias) =>
    declared([1, 3, 4, 32], (net, x) => {
      let signs = net.binarize(net.conv(net.binarize(x), { kernel: [1, 1], channels: 8, bias: () => bias }));
      const weights = Array.from({ length: 16 * 96 }, () => net.random.sign());
      if (form === 'transposed') signs = net.op('TRANSPOSE', [signs, net.ints([0, 3, 1, 2])], { sizes: [1, 8, 3, 4] });
      const from = (at) => (form === 'folded' ? at - (at % 96) + (at % 8) * 12 + Math.floor((at % 96) / 8) : at);
      return net.dense(net.flatten(signs), {
        filter: net.constant([16, 96], (at) => weights[from(at)], { name: 'dense' }),
      });
    });

  test('may change, ties and all, if the filter follows', async () => {
    const { passed, layers, notes } = await verify(flattened('transposed', 1e-5), flattened('folded', -1e-5));
    expect([passed, layers[1].ties > 0, notes]).toEqual([true, true, []]);
  });

  test('may come of two transposes', async () => {
    const original = declared([1, 2, 2, 32], (net, x) => {
      const signs = net.binarize(net.conv(net.binarize(x), { kernel: [1, 1], channels: 16, bias: () => 0.5 }));
      const first = net.op('TRANSPOSE', [signs, net.ints([0, 3, 2, 1])], { sizes: [1, 16, 2, 2] });
      const second = net.op('TRANSPOSE', [first, net.ints([0, 2, 3, 1])], { sizes: [1, 2, 2, 16] });
      const again = net.op('TRANSPOSE', [net.binarize(second), net.ints([0, 3, 1, 2])], { sizes: [1, 16, 2, 2] });
      return net.dense(net.flatten(again));
    });
    expect(await outcome(original, convert(original, { target: 'lce' }).bytes)).toBe('passed');
  });

  test('may not change alone', async () => {
    expect(await outcome(flattened('transposed', 1), flattened('dropped', 1))).toBe('failed: dense');
  });
});

describe('control flow and state', () => {
  const vector = (net) => net.spec([1, 64]);

  test.each(['portable', 'lce', 'tflm'])('a branch that no input takes is run on %s', (target) =>
    expectCaught(
      (isWrong) =>
        declared([1, 64], (net, x) => {
          const side = (name, bias) =>
            callee(net, (child) => [child.dense(child.input([1, 64]), { channels: 64, name, bias })]);
          const options = {
            thenSubgraphIndex: side('untaken', shifted(isWrong, 0.1)),
            elseSubgraphIndex: side('taken'),
          };
          const corner = net.op('SLICE', [x, net.ints([0, 0]), net.ints([1, 1])], { sizes: [1, 1] });
          const never = net.op('GREATER', [net.reshape(corner, [1]), 1e9], { type: 'BOOL' });
          return several(net, 'IF', [never, x], [vector(net)], 'IfOptions', options);
        }),
      'untaken',
      target,
    ),
  );

  const looped = (bias, turns = 4) =>
    declared([1, 64], (net, x) => {
      const carried = (child) => [child.input([], 'INT32'), child.input([1, 64])];
      const options = {
        condSubgraphIndex: callee(net, (child) => [
          child.op('LESS', [carried(child)[0], child.ints([turns], [])], { type: 'BOOL' }),
        ]),
        bodySubgraphIndex: callee(net, (child) => {
          const [count, value] = carried(child);
          const sums = child.dense(child.binarize(value), { channels: 64, name: 'body', bias: () => bias });
          return [child.op('ADD', [count, child.ints([1], [])], { type: 'INT32' }), child.binarize(sums)];
        }),
      };
      const specs = [net.spec([], 'INT32'), vector(net)];
      return net.dense(several(net, 'WHILE', [net.ints([0], []), x], specs, 'WhileOptions', options)[1]);
    });

  test('ties inside a loop pass, and a fault there does not', async () => {
    expect(await verify(looped(1e-5), looped(-1e-5))).toMatchObject({
      passed: true,
      notes: [expect.stringMatching(/ties inside WHILE/)],
    });
    expect(await outcome(looped(1e-5), looped(-2.5))).toBe('failed: body');
  });

  test.each([3, 5])('ties do not excuse %i turns for 4', async (turns) => {
    expect((await verify(looped(1e-5), looped(-1e-5, turns))).status).toBe('failed');
  });

  test('variables go through the same states in both models', () =>
    expectCaught(
      (isWrong) =>
        declared([1, 64], (net, x) => {
          const handleIn = (owner) =>
            several(owner, 'VAR_HANDLE', [], [owner.spec([], 'RESOURCE')], 'VarHandleOptions', {
              sharedName: 'sum',
            })[0];
          const initSubgraphIndex = callee(net, (child) =>
            several(child, 'ASSIGN_VARIABLE', [handleIn(child), child.constant([1, 64], 0)], []),
          );
          several(net, 'CALL_ONCE', [], [], 'CallOnceOptions', { initSubgraphIndex });
          const handle = handleIn(net);
          const sum = net.op('ADD', [...several(net, 'READ_VARIABLE', [handle], [vector(net)]), x]);
          several(net, 'ASSIGN_VARIABLE', [handle, isWrong ? x : sum], []);
          return net.dense(sum);
        }),
      '(before the first layer)',
    ));
});

describe('what LiteRT.js cannot run', () => {
  const recurrent = ({ activation = 4, bias } = {}) =>
    declared([1, 64], (net, x) => {
      const state = net.subgraph.add(new Tensor('state', net.spec([1, 64]), { isVariable: 1 }));
      const input = net.dense(x, { channels: 64, name: 'before', bias });
      const operands = [
        input,
        net.signs([64, 64]),
        net.signs([64, 64], { name: 'recurrent' }),
        net.constant([64], 0),
        state,
      ];
      const options = { fusedActivationFunction: activation };
      return net.dense(several(net, 'RNN', operands, [net.spec([1, 64])], 'RNNOptions', options)[0]);
    });

  test('a fused recurrent layer is proven by its options, weights and inputs', async () => {
    expect(await verify(recurrent(), convert(recurrent()).bytes)).toMatchObject({
      passed: true,
      notes: [expect.stringMatching(/cannot run "RNN"/)],
    });
    const scaled = rewritten(recurrent(), ({ tensors }) =>
      setValue(
        tensors.find(({ name }) => name === 'recurrent'),
        70,
        (weight) => -weight,
      ),
    );
    expect((await verify(recurrent(), convert(scaled).bytes)).reason).toMatch(/1 weight wrong/);
    expect((await verify(recurrent(), recurrent({ activation: RELU }))).reason).toMatch(/RNN has other options/);
    expect(await outcome(recurrent(), recurrent({ bias: () => 1 }))).toBe('failed: before');
  });

  test('around a custom operator, it says what was proven, and still finds faults', async () => {
    const custom = (bias) =>
      declared([1, 64], (net, x) => net.dense(net.op('custom:Mine', [net.dense(x)]), { name: 'after', bias }));
    expect(await verify(custom(), convert(custom()).bytes)).toMatchObject({
      status: 'not-verified',
      notes: expect.arrayContaining([expect.stringMatching(/^Proven: .*weights of 3 layers.*Not proven/)]),
    });
    expect(
      await outcome(
        custom(),
        custom(() => 1),
      ),
    ).toBe('failed: after');
  });
});

describe('a caller', () => {
  const signed = ({ key = 'serve', input = 'x', outputs = ['a', 'b'] } = {}) => {
    const net = new Net();
    const x = net.input([1, 64]);
    const results = [net.dense(x), net.dense(x)];
    net.model.signatures.push({
      source: { signatureKey: key },
      subgraph: net.subgraph,
      inputs: [{ source: { name: input }, tensor: x }],
      outputs: outputs.map((name, index) => ({ source: { name }, tensor: results[index] })),
    });
    return net.build(...results);
  };

  test.each([
    [{ outputs: ['b', 'a'] }, /names its outputs differently/],
    [{ outputs: ['a'] }, /names its outputs differently/],
    [{ input: 'y' }, /names its inputs differently/],
    [{ key: 'other' }, /different signatures/],
  ])('would notice %o', async (change, reason) => {
    expect(await verify(signed(), signed(change))).toMatchObject({
      status: 'failed',
      reason: expect.stringMatching(reason),
    });
  });

  test('would notice that the runtime cannot run the result', async () => {
    const model = declared([1, 64], (net, x) => net.op('SIGN', [net.dense(x)]));
    expect(await outcome(model, model)).toBe('passed');
    expect(await outcome(model, model, { target: 'tflm' })).toMatch(/failed: TFLite Micro cannot run SIGN/);
    const { bytes } = convert(model);
    const mislabelled = rewritten(bytes, (read) => Object.assign(read.provenance, { target: 'tflm' }));
    expect(await outcome(model, mislabelled)).toMatch(/failed: TFLite Micro cannot run/);
    await expect(verify(model, model, { target: 'gpu' })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  });
});

test('scales that --max-arena moves behind a layer of integer weights count as its own', async () => {
  const hybrid = (change) =>
    declared([1, 256], (net, x) => {
      const scales = Array.from({ length: 70 }, (_, channel) => 0.01 * (channel + 1) * (channel === 3 ? change : 1));
      const steps = { type: 'INT8', name: 'dense', quantization: quantization(scales) };
      return net.dense(x, { filter: net.constant([70, 256], (at) => ((at * 37) % 251) - 125, steps) });
    });
  const [right, wrong] = [1, 1.001].map(
    (change) => convert(hybrid(change), { target: 'tflm', maxArena: 16_000 }).bytes,
  );
  expect(operatorsOf(right).slice(-2)).toEqual(['CONCATENATION', 'MUL']);
  expect([await outcome(hybrid(1), right), await outcome(hybrid(1), wrong)]).toEqual(['passed', 'failed: dense']);
});
