import { describe, expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { edited, filtersOf } from '../../../support/models.js';
import { declared, Net, quantization } from '../../../support/net.js';
import { centre, denseOf, factor, int4Layer, restored, sparseLayer } from '../../../support/weight-parts.js';
import { TABLE_CASES } from '../../weights/levels.cases.js';

const TARGETS = ['portable', 'lce', 'tflm'];

describe('the report', () => {
  const reasonFor = (filter) =>
    convertDeclared('portable', (net, x) => net.dense(x, { filter: filter(net) }), [1, 4]).report.skipped;

  test('names the operator that cannot be evaluated, and not one after it', () => {
    const [{ reason }] = reasonFor((net) => net.op('NEG', [net.op('COS', [net.signs([64, 4])])]));
    expect(reason).toMatch(/computed by COS/);
  });

  test('does not call a few weights nearly binary', () => {
    const near = (at) => (at < 4 ? 1 + at / 1000 : Math.sin(at));
    expect(reasonFor((net) => net.constant([64, 4], near))[0].reason).toMatch(/ordinary float/);
  });
});

test('a filter that is computed from a constant of an unread type says so', () => {
  const layer = (net, x) => {
    const stored = net.emit.weights('pairs', { type: 'COMPLEX64', shape: [64, 64] }, new Float32Array(8192));
    return net.dense(x, { filter: net.op('CAST', [stored]) });
  };
  expect(convertDeclared('portable', layer, [1, 64]).report.skipped[0].reason).toMatch(
    /a constant whose format is not supported/,
  );
});

describe('a filter is left, with its reason', () => {
  const withFilter = (value, rest = {}) =>
    declared([1, 100], (net, x) => net.dense(x, { filter: net.constant([40, 100], value, rest) }));
  const binary = (declare) => declared([1, 100], (net, x) => declare(net, x, net.signs([40, 100])));
  const flagged = (fields) =>
    edited(
      binary((net, x, filter) => net.dense(x, { filter })),
      (model) => Object.assign(model.subgraphs[0].tensors[1], fields),
    );
  const sharer = (net, filter) => Object.assign(net.constant([40, 100], 0), { buffer: filter.buffer });

  test.each([
    ['257 values', /ordinary float/, false, () => withFilter((index) => Math.sqrt(index % 257))],
    ['nearly binary', /nearly binary/, false, () => withFilter((index) => (-1) ** index * (1 + Math.sin(index) / 1e3))],
    ['a NaN', /NaN/, false, () => withFilter((index) => (index === 5 ? Number.NaN : 1))],
    ['infinite', /infinity/, false, () => withFilter((index) => (-1) ** index * Infinity)],
    [
      'ordinary int8',
      /ordinary int8/,
      false,
      () => withFilter((index) => ((index * 7) % 255) - 127, { type: 'INT8', quantization: quantization(1) }),
      // TFLite Micro has no dynamic-range layers, so it gets a rewrite.
      ['portable', 'lce'],
    ],
    ['uint8', /UINT8/, false, () => withFilter((index) => index % 2, { type: 'UINT8' })],
    ['sparse', /sparse/, false, () => flagged({ sparsity: {} }), ['portable', 'lce']],
    ['a variable', /variable/, false, () => flagged({ isVariable: 1 })],
    [
      'an input',
      /not a constant/,
      false,
      () => declared([1, 100], (net, x) => net.dense(x, { filter: net.input([4, 100]) })),
    ],
    ['too small', /too small/, true, () => declared([1, 8], (net, x) => net.dense(x, { channels: 4 }))],
    ['an output', /exposes/, true, () => binary((net, x, filter) => [net.dense(x, { filter }), filter])],
    [
      'read by a custom operator',
      /Peek also reads/,
      true,
      () => binary((net, x, filter) => [net.dense(x, { filter }), net.op('custom:Peek', [filter])]),
    ],
    [
      'sharing its buffer',
      /shares its bytes/,
      true,
      () => binary((net, x, filter) => [net.dense(x, { filter }), net.op('NEG', [sharer(net, filter)])]),
    ],
  ])('%s', (_, reason, lowBit, build, targets = TARGETS) => {
    const original = build();
    for (const target of targets) {
      const { bytes, report } = convert(original, { target });
      expect(report.skipped[0]).toMatchObject({ reason: expect.stringMatching(reason), lowBit });
      expect(report.unchanged).toMatch(/nothing to pack/);
      expect(bytes).toBe(original);
    }
  });

  test('one weight off in the last channel is not taken for binary', () => {
    const original = withFilter((index) => (index === 3999 ? 1.0000001 : (-1) ** index));
    const { bytes, report } = convert(original);
    expect([report.packed[0].bits, filtersOf(unpack(bytes).bytes)]).toEqual([2, filtersOf(original)]);
  });

  test('a subgraph that writes to a constant is left alone', () => {
    const overwritten = edited(
      binary((net, x, filter) => [net.op('NEG', [x]), net.dense(x, { filter })][1]),
      ({ subgraphs: [{ operators }] }) => Object.assign(operators[0], { outputs: [operators[1].inputs[1]] }),
    );
    expect(convert(overwritten).report).toMatchObject({ packed: [], warnings: [expect.stringMatching(/written to/)] });
  });

  test('a subgraph that writes a tensor twice is left alone', () => {
    const twice = edited(
      binary((net, x, filter) => net.dense(x, { filter })),
      ({ subgraphs: [{ operators }] }) => operators.push(operators[0]),
    );
    expect(convert(twice).report).toMatchObject({ packed: [], warnings: [expect.stringMatching(/written twice/)] });
  });
});

describe('what is left is listed with its size and reason, and does not fail --strict', () => {
  const hybridMatmul = () =>
    declared([1, 3, 64], (net, x) => {
      const filter = net.signs([64, 50], { type: 'INT8', quantization: quantization(0.1) });
      return net.op('BATCH_MATMUL', [x, filter], { sizes: [1, 3, 50] });
    });
  const dynamicRange = () =>
    declared([1, 360], (net, x) => {
      const steps = quantization(Array.from({ length: 40 }, (_, row) => factor(row)));
      return net.dense(x, { filter: net.signs([40, 360], { type: 'INT8', name: 'weights', quantization: steps }) });
    });
  const ordinaryEmbedding = () => {
    const net = new Net();
    const table = net.constant([100, 16], () => net.random.between(-1, 1));
    return net.build(net.op('GATHER', [table, net.input([4], 'INT32')], { sizes: [4, 16] }));
  };
  const added = () => declared([64, 64], (net, x) => net.op('ADD', [x, net.signs([64, 64])]));

  test.each([
    ['INT4 of five values', /already stores it at 4 bits/, 7200, () => int4Layer([-8, -1, 0, 3, 7])],
    [
      'INT2',
      /already stores it at 2 bits/,
      3600,
      () => restored(dynamicRange(), 'weights', { type: 19 }, new Uint8Array(3600)),
    ],
    ['an ordinary embedding', /ordinary float/, 6400, ordinaryEmbedding],
    ['a constant that is added', /constant of ADD/, 16384, added],
    ["a dynamic-range batch matmul's weights", /wrong results for/, 3200, hybridMatmul],
    [
      'a sparse index past the row',
      /sparse/,
      expect.any(Number),
      () => sparseLayer(1, { damage: (indices) => indices.with(5, 128) }),
    ],
    [
      'too few sparse indices',
      /sparse/,
      expect.any(Number),
      () => sparseLayer(4, { damage: (indices) => indices.slice(1) }),
    ],
    ['a small filter of 32 values', /too small/, 400, () => denseOf(32, centre, [2, 50])],
  ])('%s', (_, reason, bytes, build) => {
    const original = build();
    const result = convert(original);
    expect(result.report.skipped).toMatchObject([{ reason: expect.stringMatching(reason), bytes, lowBit: false }]);
    expect(result.bytes).toBe(original);
  });

  test.each([
    '32 clusters',
    'signs with a scale for each 128',
    'a clustered embedding',
    'an LSTM',
    'a sparse filter behind DENSIFY',
    'an INT4 filter of four values',
  ])('%s, when excluded', (name) => {
    const { skipped } = convert(TABLE_CASES[name].model(), { exclude: ['*'] }).report;
    expect(new Set(skipped.map(({ reason, lowBit }) => `${reason} ${lowBit}`))).toEqual(
      new Set(['excluded by the pattern "*" false']),
    );
  });
});
