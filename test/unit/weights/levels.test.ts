import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { tensorValues } from '../../../src/analysis/tensor-values.js';
import { inspect, readModel, unpack } from '../../../src/index.js';
import { reproduces } from '../../../src/weights/levels.js';
import { convert } from '../../support/for-size.js';
import { operatorsOf, tensorNamed } from '../../support/models.js';
import { declared, Net, quantization } from '../../support/net.js';
import {
  centre,
  denseOf,
  dorefaLevels,
  factor,
  int4Layer,
  picked,
  QUANTIZER_CASES,
  quantized,
  restored,
  sparseLayer,
  TABLE_CASES,
} from '../../support/table-cases.js';

/** The bytes of each stored matrix that is not one of the operands of an expansion. */
const weightsOf = (bytes) =>
  readModel(bytes)
    .tensors.filter(({ data, name, shape }) => data && shape.length > 1 && /^(weights|constant)/.test(name))
    .map(({ name, data }) => `${name} ${Buffer.from(data).toString('base64')}`)
    .sort();

describe.each(Object.entries(TABLE_CASES))('%s', (_, expected) => {
  const { model, bits, blockSize, sideBytes, tensors = 1, tflm, isRestored = true, runsOnTflm = true } = expected;

  test('is packed, comes back to the bit, and is not packed twice', () => {
    const original = model();
    const { bytes, report } = convert(original);
    expect(report.packed.map((tensor) => [tensor.bits, tensor.blockSize])).toEqual(
      Array(tensors).fill([bits, blockSize]),
    );
    const labelled = inspect(bytes).tensors.filter(({ kind }) => kind === 'bitpacked');
    expect(labelled.map((tensor) => tensor.bits)).toEqual(Array(tensors).fill(bits));
    if (sideBytes) expect(report.packed[0].bytesAfter - labelled[0].bytes).toBe(sideBytes);
    expect(bytes.length).toBeLessThan(original.length);
    expect(convert(bytes).bytes).toBe(bytes);
    const unpacked = unpack(bytes).bytes;
    expect(operatorsOf(unpacked).filter((name) => /BITCAST|SHIFT|RESHAPE/.test(name))).toEqual([]);
    if (isRestored) expect(weightsOf(unpacked)).toEqual(weightsOf(original));
  });

  test.runIf(runsOnTflm)('keeps its values through the other targets, or is left with its reason', () => {
    const { bytes } = convert(model());
    const onTflm = convert(convert(bytes, { target: 'lce' }).bytes, { target: 'tflm' });
    if (tflm)
      expect(onTflm.report.skipped).toEqual([
        expect.objectContaining({ reason: expect.stringMatching(tflm), lowBit: false }),
      ]);
    else expect(onTflm.report.packed.map((tensor) => tensor.bits)).toEqual(Array(tensors).fill(Math.ceil(bits)));
    expect(convert(onTflm.bytes, { target: 'tflm' }).bytes).toBe(onTflm.bytes);
    const expected = isRestored === 'on portable' ? convert(model(), { target: 'tflm' }).bytes : bytes;
    expect(weightsOf(unpack(onTflm.bytes).bytes)).toEqual(weightsOf(unpack(expected).bytes));
  });
});

test.each([
  [2 ** -130, 2 ** 100, false],
  [2 ** 100, 2 ** -130, false],
  [2 ** 100, 2 ** -126, true],
  [1, 2 ** -130, true],
])('a subnormal factor serves only a subnormal weight: %d × %d is %s', (entry, scale, serves) => {
  expect(reproduces(entry, scale, entry * scale, 0)).toBe(serves);
});

test('pack then unpack gives the same weights, whatever the table and the scales', () => {
  const finite = fc.float({ noNaN: true, min: -(2 ** 60), max: 2 ** 60 });
  const lists = [40, 7].map((maxLength) => fc.array(finite, { minLength: 1, maxLength, size: 'max' }));
  fc.assert(
    fc.property(...lists, fc.constantFrom(16, 48, 96), (entries, scales, size) => {
      const scaleOf = (row, column) => scales[(row + Math.floor(column / size)) % scales.length];
      const original = denseOf(entries.length, (pick, ...place) => entries[pick] * scaleOf(...place), [24, 96]);
      expect(weightsOf(unpack(convert(original).bytes).bytes)).toEqual(weightsOf(original));
    }),
    { numRuns: 60 },
  );
});

test('an embedding expands only the rows that are looked up', () => {
  const { tensors } = readModel(convert(TABLE_CASES['a clustered embedding'].model()).bytes);
  const computed = tensors.filter(({ producer }) => producer).map(({ count }) => count);
  expect(Math.max(...computed)).toBeLessThan((256 * 50) / 10);
});

test.each(['ternary weights with a scale for each 64', 'a ternary embedding with block scales', '32 clusters'])(
  'inspect gives the values of %s',
  (name) => {
    const original = TABLE_CASES[name].model();
    const stored = new Float32Array(tensorNamed(original, 'weights').data.slice().buffer);
    const { at } = tensorValues(convert(original).bytes, 'weights');
    expect(stored.map((_, index) => at(index))).toEqual(stored);
  },
);

test('a filter with block scales takes no XNOR kernel', () => {
  const layer = (size) =>
    declared([1, 256], (net, x) => {
      const value = (pick, row, column) => (2 * pick - 1) * factor(row * 10 + Math.floor(column / size));
      return net.dense(net.binarize(x), { filter: net.constant([32, 256], picked(net, 256, 2, value)) });
    });
  const [perChannel, perBlock] = [256, 128].map((size) => convert(layer(size), { target: 'lce' }).report.packed);
  expect(perChannel).toMatchObject([{ bits: 1, execution: 'binary' }]);
  expect(perBlock).toMatchObject([{ bits: 1, blockSize: 128, execution: 'expanded' }]);
});

test('dead channels, and a first channel that fits any block, cost no bits', () => {
  const value = (pick, row, column) =>
    row % 5 === 0 ? 0 : (2 * pick - 1) * factor(row * 10 + Math.floor(column / 64));
  expect(convert(denseOf(2, value)).report.packed).toMatchObject([{ bits: 1, blockSize: 64 }]);
});

test('ternary weights keep 2 bits where the table of base 3 would outweigh the saving', () => {
  expect(convert(denseOf(3, (pick) => pick - 1, [20, 200])).report.packed).toMatchObject([{ bits: 2 }]);
});

describe('quantizers', () => {
  test.each(Object.entries(QUANTIZER_CASES))('%s is evaluated', (_, { model, bits, blockSize }) => {
    const { bytes, report } = convert(model());
    expect(report.packed.map((tensor) => [tensor.name, tensor.bits, tensor.blockSize, tensor.note])).toEqual([
      ['latent', bits, blockSize, undefined],
    ]);
    expect(operatorsOf(unpack(bytes).bytes)).toEqual(['FULLY_CONNECTED']);
  });

  test('a weight that TANH puts on the edge between two levels leaves the filter', () => {
    const onEdge = Math.atanh((Math.tanh(2) * 2) / 3);
    expect(convert(quantized(dorefaLevels, [2, onEdge + 1e-4])).report.packed).toHaveLength(1);
    expect(convert(quantized(dorefaLevels, [2, onEdge])).report.skipped).toContainEqual(
      expect.objectContaining({ reason: expect.stringMatching(/ROUND hangs on the last bit/), lowBit: false }),
    );
  });

  test('a scale that comes from EXP is noted', () => {
    const scaled = quantized((net, latent) =>
      net.op('MUL', [net.op('SIGN', [latent]), net.op('EXP', [net.constant([32, 1], factor)])]),
    );
    expect(convert(scaled).report.packed).toMatchObject([
      { bits: 1, note: expect.stringMatching(/up to float rounding/) },
    ]);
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
    ['an ordinary embedding', /full precision/, 6400, ordinaryEmbedding],
    ['a constant that is added', /ADD reads it/, 16384, added],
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
