import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { inspect, readModel, unpack } from '../../../../src/index.js';
import { FUSION_CASES } from '../../../support/all-cases.js';
import { fixture, hasModels, model, modelsIn } from '../../../support/files.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { filtersOf, operatorsOf, sameBytes, tensorNamed } from '../../../support/models.js';
import { declared, Net, quantization } from '../../../support/net.js';
import { randomNetwork } from '../../../support/random-network.js';
import { testCases } from '../../../support/test-cases.js';
import { factor } from '../../../support/weight-parts.js';
import * as cases from './lift-filters.cases.js';
import { STORED_CASES, UNFOLDED_CASES } from './lift-filters.cases.js';

const TARGETS = ['portable', 'lce', 'tflm'];

testCases(cases);

test('an embedding with a scale for each column is left', () => {
  const net = new Net();
  const scales = quantization(Array(64).fill(1).fill(2, 32), 0, 1);
  const table = net.constant([64, 64], () => net.random.sign(), { type: 'INT8', quantization: scales });
  const original = net.build(net.op('EMBEDDING_LOOKUP', [net.input([3], 'INT32'), table], { sizes: [3, 64] }));
  expect(convert(original).report.packed).toEqual([]);
});

test('a GATHER with batch axes is no embedding', () => {
  const gather = (net) =>
    net.op('GATHER', [net.signs([64, 64]), net.input([3], 'INT32')], { sizes: [3, 64], options: { batchDims: 1 } });
  expect(convertDeclared('portable', gather).report.packed).toEqual([]);
});

test('a filter whose RESHAPE loses values is left', () => {
  const layer = (net, x) => net.dense(x, { filter: net.reshape(net.signs([2, 64, 64]), [64, 64]) });
  expect(convertDeclared('portable', layer, [1, 64]).report.packed).toEqual([]);
});

describe('the report', () => {
  test('leaves out a large constant that nothing reads', () => {
    const { report } = convertDeclared('portable', (net, x) => {
      net.subgraph.add(net.constant([4096], Math.sin));
      return net.conv(x);
    });
    expect(report.skipped).toEqual([]);
  });

  test('says where rounding differs from the original', () => {
    const [through, mean] = [FUSION_CASES['a rounded hard sigmoid'], UNFOLDED_CASES["XNOR-Net's quantizer"]].map(
      ({ model }) => convert(model()).report,
    );
    expect([through.notes, mean.packed[0].note]).toEqual([
      [expect.stringMatching(/Straight-through/)],
      expect.stringMatching(/takes a mean/),
    ]);
  });
});

test('a layer without its input has no filter to pack', () => {
  const layer = (net) => net.op('FULLY_CONNECTED', [undefined, net.signs([64, 64])], { sizes: [1, 64] });
  expect(convertDeclared('portable', layer).report.packed).toEqual([]);
});

test('block scales are not read through a RESHAPE that loses values', () => {
  const layer = (net, x) => {
    const blocks = net.op('MUL', [net.signs([256, 32]), net.constant([256, 1], factor)]);
    return net.dense(x, { filter: net.reshape(blocks, [64, 64]) });
  };
  expect(convertDeclared('portable', layer, [1, 64]).report.packed).toEqual([]);
});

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

test('include and exclude choose by name, and leave what is packed already', () => {
  const names = (bytes, options) => convert(bytes, options).report.packed.map(({ name }) => name.split('/')[1]);
  expect(names(fixture('digits'), { include: ['*conv2d_[45]*'] })).toEqual(['quant_conv2d_4', 'quant_conv2d_5']);
  expect(names(fixture('digits'), { include: ['*conv*'], exclude: ['*_{3,4}/*'] })).toEqual(['quant_conv2d_5']);
  const half = convert(fixture('digits'), { include: ['*conv*'] }).bytes;
  expect(names(half, { exclude: ['*conv*'] })).toHaveLength(5);
  expect(convert(fixture('digits'), { exclude: ['*'], target: 'lce' }).report.unchanged).toMatch(
    /low-bit weights are all left/,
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

test('a small filter beside large ordinary ones is packed, though a fast form would cost more than it saves', () => {
  const original = declared([1, 256], (net, x) => {
    const ordinary = net.dense(x, { filter: net.constant([320, 256], () => net.random.between(-1, 1)) });
    return net.dense(ordinary, { filter: net.signs([1, 320]) });
  });
  const { bytes, report } = convert(original);
  expect([report.packed.length, bytes.length < original.length]).toEqual([1, true]);
});
