import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { inspect, readModel, unpack } from '../../../../src/index.js';
import { fixture, hasModels, model, modelsIn } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { edited, errorOf, filtersOf, operatorsOf, sameBytes, tensorNamed } from '../../../support/models.js';
import { declared, Net, quantization } from '../../../support/net.js';
import { randomNetwork } from '../../../support/random-network.js';
import { STORED_CASES, UNFOLDED_CASES } from '../../../support/weight-cases.js';

const TARGETS = ['portable', 'lce', 'tflm'];

describe.each(TARGETS)('on %s', (target) => {
  // TFLM_DECODE knows whole bits alone.
  const bitsOn = (bits) => (target === 'tflm' ? Math.ceil(bits) : bits);

  test.each(Object.entries(STORED_CASES))('%s is packed, smaller, and comes back to the bit', (_, { model, bits }) => {
    const original = model();
    const { bytes, report } = convert(original, { target });
    expect(report.packed.map((tensor) => tensor.bits)).toEqual([bitsOn(bits)]);
    expect(bytes.length).toBeLessThan(original.length);
    expect(inspect(bytes).tensors.filter(({ kind }) => kind === 'bitpacked')).toEqual([
      expect.objectContaining({
        name: report.packed[0].name,
        type: 'INT32',
        bits: bitsOn(bits),
        logicalShape: report.packed[0].shape,
      }),
    ]);
    for (const via of TARGETS)
      expect(filtersOf(unpack(convert(bytes, { target: via }).bytes).bytes)).toEqual(filtersOf(original));
  });

  test.each(Object.entries(UNFOLDED_CASES))('%s on latent weights is folded away', (_, { model, bits }) => {
    const { bytes, report } = convert(model(), { target });
    expect(report.packed).toEqual([expect.objectContaining({ name: 'latent', bits: bitsOn(bits) })]);
    expect(operatorsOf(unpack(bytes).bytes)).toEqual(['CONV_2D']);
  });

  test('pack then unpack gives the same weights, whatever the values', () => {
    const values = fc.array(fc.float({ noNaN: true, noDefaultInfinity: true }), { minLength: 1, maxLength: 16 });
    fc.assert(
      fc.property(values, fc.integer({ min: 200, max: 300 }), fc.boolean(), (palette, inputs, isScaled) => {
        const original = declared([1, inputs], (net, x) => {
          const weight = (index) => net.random.pick(palette) / (isScaled ? 1 + Math.floor(index / inputs) : 1);
          return net.dense(x, { filter: net.constant([9, inputs], weight) });
        });
        const { bytes, report } = convert(original, { target });
        expect(report.packed).toHaveLength(1);
        expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(original));
      }),
    );
  });

  test('the same input gives the same bytes, and converting twice equals converting once', () => {
    fc.assert(
      fc.property(fc.nat(), fc.boolean(), (seed, exact) => {
        const once = convert(randomNetwork(seed, { exact }), { target }).bytes;
        expect(sameBytes(convert(randomNetwork(seed, { exact }), { target }).bytes, once)).toBe(true);
        expect(sameBytes(convert(once, { target }).bytes, once)).toBe(true);
      }),
      { numRuns: 60 },
    );
  });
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
    ['257 values', /full precision/, false, () => withFilter((index) => Math.sqrt(index % 257))],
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

test('filters that share a buffer across subgraphs share their words', () => {
  const first = new Net();
  const second = new Net(2, first.model);
  const filters = [first.signs([64, 640]), second.signs([64, 640])];
  filters[1].buffer = filters[0].buffer;
  second.build(second.dense(second.input([1, 640]), { filter: filters[1] }));
  const { bytes } = convert(first.build(first.dense(first.input([1, 640]), { filter: filters[0] })));
  const labelled = readModel(bytes).tensors.filter(({ label }) => label);
  expect(labelled).toHaveLength(2);
  expect(labelled[0].buffer).toBe(labelled[1].buffer);
});

test('include and exclude choose by name, and leave what is packed already', () => {
  const names = (bytes, options) => convert(bytes, options).report.packed.map(({ name }) => name.split('/')[1]);
  expect(names(fixture('digits'), { include: ['*conv2d_[45]*'] })).toEqual(['quant_conv2d_4', 'quant_conv2d_5']);
  expect(names(fixture('digits'), { include: ['*conv*'], exclude: ['*_{3,4}/*'] })).toEqual(['quant_conv2d_5']);
  const half = convert(fixture('digits'), { include: ['*conv*'] }).bytes;
  expect(names(half, { exclude: ['*conv*'] })).toHaveLength(5);
  expect(convert(fixture('digits'), { exclude: ['*'], target: 'lce' }).report.unchanged).toMatch(
    /every low-bit filter was left/,
  );
  expect(convert(half, { include: ['*conv*', 'typo'] }).report.unmatchedPatterns).toEqual(['typo']);
});

test.each(TARGETS)('ordinary int8 tensors stay quantized, and the ends of an int8 model stay, on %s', (target) => {
  const original = fixture('digits-int8');
  const { bytes } = convert(original, { target });
  const name = 'digits/batch_normalization_5/FusedBatchNormV3';
  const [before, after] = [original, bytes].map((file) => tensorNamed(file, name));
  expect([[...after.data], after.quantization]).toEqual([[...before.data], before.quantization]);
  expect(inspect(bytes).tensors.find((tensor) => tensor.name === name).kind).toBe('quantized');
  const ends = (file) =>
    readModel(file).subgraphs.flatMap(({ inputs, outputs }) =>
      [...inputs, ...outputs].map((end) => [end.name, end.type, end.shape]),
    );
  expect(ends(bytes)).toEqual(ends(original));
});

// LiteRT does not load person_detect as it is: see mendScaleAxes.
test.skipIf(!hasModels).each(modelsIn('public', /(litert|micro)\/(?!person_detect$)/))(
  '%s has nothing to pack, and comes out byte for byte',
  (name) => {
    const original = model(name);
    expect(convert(original).bytes).toBe(original);
    expect(unpack(original).bytes).toBe(original);
  },
);

describe('declared bits', () => {
  const withWords = (type, values, shape, reader = 'custom:Xnor') =>
    declared([1, 4], (net, x) => {
      const words = net.constant(shape, 0, { type: 'INT8', name: 'bits', quantization: quantization(0.5) });
      Object.assign(words, { type, buffer: { data: new Uint8Array(values.buffer) } });
      return net.op(reader, [x, words], { sizes: [1, 4] });
    });

  test.each([
    ['INT8', Int8Array.of(1, 2, 3, 4, -1, 5, 6, 7, 8, 9), [2, 5], 35, [0x04030201, 7, 0x08070605, 1]],
    ['UINT16', Uint16Array.of(0xffff, 0x1234), [2, 1], 12, [0xfff, 0x234]],
    ['INT64', BigInt64Array.of(-1n, 5n), [1, 2], 67, [-1, -1, 5]],
  ])('%s words become labelled int32 rows', (type, values, shape, count, expected) => {
    const { bytes } = convert(withWords(type, values, shape), { packed: { bits: count } });
    const tensor = tensorNamed(bytes, 'bits');
    expect([...new Int32Array(tensor.data.slice().buffer)]).toEqual(expected);
    expect([tensor.type, tensor.quantization, tensor.label.logicalShape]).toEqual([
      'INT32',
      undefined,
      [shape[0], count],
    ]);
    expect(convert(bytes, { packed: { bits: count } }).bytes).toBe(bytes);
    expect(unpack(bytes).bytes).toBe(bytes);
  });

  test('an activation between custom operators', () => {
    const original = declared([-1, 40], (net, x) => {
      const words = Object.assign(net.op('custom:Pack', [x], { type: 'UINT8', sizes: [-1, 5] }), { name: 'words' });
      return net.op('custom:Xnor', [words]);
    });
    expect(tensorNamed(convert(original, { packed: { words: 40 } }).bytes, 'words')).toMatchObject({
      type: 'INT32',
      shape: [1, 2],
      signature: [-1, 2],
    });
  });

  test.each([
    [{ bits: 8 }, 'ADD', /builtin operator ADD reads/],
    [{ bits: 9 }, undefined, /room for 8 bits/],
    [{ bits: 0 }, undefined, /positive integer/],
    [{ other: 8 }, undefined, /No tensor is named "other"/],
    [{ input_1: 8 }, undefined, /FLOAT32/],
  ])('%j is refused', (packed, reader, message) => {
    const error = errorOf(() => convert(withWords('INT8', Int8Array.of(1), [1, 1], reader), { packed }));
    expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringMatching(message) });
  });
});

test('a small filter that TFLite Micro cannot dequantize stays small, also in a second conversion', () => {
  const original = declared([1, 64], (net, x) => {
    const scales = quantization(Array.from({ length: 6 }, (_, channel) => 1 + channel));
    const stored = net.constant([6, 64], () => net.random.int(-7, 7), { type: 'INT8', quantization: scales });
    return net.dense(x, { filter: net.op('DEQUANTIZE', [stored]) });
  });
  const { bytes } = convert(original, { target: 'tflm' });
  expect(Math.max(...readModel(bytes).tensors.map(({ data }) => data?.length ?? 0))).toBe(6 * 64);
  expect(convert(bytes, { target: 'tflm' }).bytes).toBe(bytes);
});

test('a small filter beside large ordinary ones is packed, though a fast form would cost more than it saves', () => {
  const original = declared([1, 256], (net, x) => {
    const ordinary = net.dense(x, { filter: net.constant([320, 256], () => net.random.between(-1, 1)) });
    return net.dense(ordinary, { filter: net.signs([1, 320]) });
  });
  const { bytes, report } = convert(original);
  expect([report.packed.length, bytes.length < original.length]).toEqual([1, true]);
});

test('a file of format 1 whose decoded float filter has unused scales opens, and is repaired', () => {
  const original = declared([1, 64], (net, x) => net.dense(x, { channels: 16 }));
  const faulty = edited(convert(original, { target: 'tflm' }).bytes, ({ subgraphs: [{ tensors, operators }] }) => {
    tensors[operators[0].outputs[0]].quantization = quantization(Array(16).fill(0.5));
  });
  expect(filtersOf(unpack(faulty).bytes)).toEqual(filtersOf(original));
  const { report } = convert(faulty);
  expect([report.unchanged, report.warnings]).toEqual([undefined, []]);
});
