import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { tensorValues } from '../../../src/analysis/tensor-values.js';
import { inspect, readModel, unpack } from '../../../src/index.js';
import { reproduces } from '../../../src/weights/levels.js';
import { convert } from '../../support/for-size.js';
import { operatorsOf, tensorNamed } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { denseOf, factor, picked } from '../../support/weight-parts.js';
import { dorefaLevels, QUANTIZER_CASES, quantized, TABLE_CASES } from './levels.cases.js';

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
      expect.objectContaining({ reason: expect.stringMatching(/ROUND depends on the last bit/), lowBit: false }),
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
