import { describe, expect, test } from 'vitest';
import { BITPACK_SLICES } from '../../../../src/graph/slice-marks.js';
import { readModel, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { countOf, filtersOf, metadataOf, operatorsOf, sameBytes } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './fit-arena.cases.js';
import { fitted, SLICE_CASES, slicedCase, wideDense } from './fit-arena.cases.js';

testCases(cases);

describe.each(Object.entries(SLICE_CASES))('%s', (_, stated) => {
  const { model, target = 'tflm', least = 2, pools, movesScale = false } = stated;

  test('is sliced, and stays as it is when converted again', () => {
    const { bytes, report, maxArena } = slicedCase(stated);
    const { sliced, arenaBytes, overLimit } = report.firmware;
    expect([overLimit, report.unchanged]).toEqual([undefined, undefined]);
    expect(arenaBytes).toBeLessThanOrEqual(maxArena);
    expect(sliced[0].slices).toBeGreaterThanOrEqual(least);
    for (const { name, inputs, output } of readModel(bytes).operators) {
      const sizes = name === 'RESHAPE' ? [...new Int32Array(inputs[1].data.slice().buffer)] : [];
      expect(sizes.every((size, axis) => size === -1 || size === output.shape[axis])).toBe(true);
    }
    if (pools) expect(countOf(bytes, pools)).toBe(sliced[0].slices);
    expect(report.notes.some((note) => note.includes('scale their outputs'))).toBe(movesScale);
    for (const again of [fitted(bytes, maxArena, target), convert(bytes, { target })]) {
      expect(sameBytes(again.bytes, bytes)).toBe(true);
      expect(again.report.firmware.sliced).toEqual(sliced);
    }
  });

  test('unpacks to the whole filters, and verifies', async () => {
    const { bytes, whole } = slicedCase(stated);
    const [plain, expected] = [bytes, whole.bytes].map((each) => unpack(each).bytes);
    expect(operatorsOf(plain)).toEqual(operatorsOf(expected));
    expect(filtersOf(plain)).toEqual(filtersOf(expected));
    expect(metadataOf(plain, BITPACK_SLICES)).toBeUndefined();
    expect((await verify(model(), bytes)).status).toBe('passed');
  });
});

describe('the limit', () => {
  test('changes nothing where the model fits', () => {
    const whole = convert(fixture('digits'), { target: 'tflm' });
    expect(sameBytes(fitted(fixture('digits'), whole.report.firmware.arenaBytes).bytes, whole.bytes)).toBe(true);
  });

  test('gets as few slices as fit', () => {
    // A slice is in the arena twice, before and after its scales: 17 channels take 54.5 kB, and 20 take 64.2 kB.
    expect(fitted(wideDense(), 64_000).report.firmware.sliced).toMatchObject([{ slices: 6 }]);
  });

  test('that nothing meets is answered with the layer and the least that is met', () => {
    const { overLimit } = fitted(fixture('digits'), 20_000).report.firmware;
    expect(overLimit).toMatchObject({ maxArenaBytes: 20_000, layer: expect.stringContaining('quant_conv2d_3') });
    const at = (limit) => fitted(fixture('digits'), limit).report.firmware.overLimit?.leastBytes;
    expect([at(overLimit.leastBytes), at(overLimit.leastBytes - 1)]).toEqual([undefined, overLimit.leastBytes]);
  });

  test('slices a packed file, and a sliced one further', () => {
    const steps = [200_000, 64_000].reduce(
      (bytes, limit) => fitted(bytes, limit).bytes,
      convert(wideDense(), { target: 'tflm' }).bytes,
    );
    expect(operatorsOf(steps)).toEqual(operatorsOf(fitted(wideDense(), 64_000).bytes));
  });

  test('carries over to the other target for TFLite Micro, and to no other', () => {
    const { bytes } = fitted(fixture('digits'), 90_000);
    const { firmware, packed } = convert(bytes, { target: 'tflm-xnor' }).report;
    expect(firmware.arenaBytes).toBeLessThanOrEqual(90_000);
    expect(packed.filter(({ execution }) => execution === 'binary')).toHaveLength(4);
    expect(countOf(convert(bytes, { target: 'lce' }).bytes, 'CONCATENATION')).toBe(0);
  });

  test('goes with strip', () => {
    const { bytes } = convert(wideDense(), { target: 'tflm', maxArena: 64_000, strip: true });
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(wideDense()));
  });
});

describe('with --prefer balanced', () => {
  const balanced = (bytes, options) => convert(bytes, { target: 'tflm', prefer: 'balanced', ...options });
  const plainArena = (bytes) => balanced(bytes, { exclude: ['*'] }).report.firmware.arenaBytes;

  test('a model is sliced unasked, to 48 kB more than the plain one or to twice that', () => {
    const wide = declared([1, 64, 64, 4], (net, x) => net.conv(x, { channels: 4, kernel: [60, 60] }));
    for (const [original, budget] of [
      [wideDense(), (plain) => plain + 48_000],
      [wide, (plain) => 2 * plain],
    ]) {
      const { firmware } = balanced(original).report;
      expect(firmware.arenaBytes).toBeLessThanOrEqual(budget(plainArena(original)));
    }
    expect(balanced(wideDense()).report.firmware.sliced).toHaveLength(1);
  });

  test('a filter that cannot be sliced stays in flash, unless --max-arena allows more', () => {
    const original = declared([1, 200], (net, x) => {
      const filter = net.signs([200, 200]);
      return [1, 2, 3].reduce((y) => net.dense(y, { filter }), x);
    });
    const { bytes, report } = balanced(original);
    expect([bytes, report.skipped[0].reason]).toEqual([
      original,
      expect.stringContaining('--max-arena can allow more'),
    ]);
    expect(balanced(original, { maxArena: 200_000 }).report.packed).toHaveLength(1);
  });

  test('the budget is not kept as a limit', () => {
    const { bytes } = balanced(wideDense());
    expect(balanced(bytes).bytes).toBe(bytes);
    expect(convert(bytes, { prefer: 'size' }).report.firmware.sliced).toEqual([]);
  });
});

test('--kernels says whose scratch must fit, and the report has the arena for all', () => {
  const original = SLICE_CASES['int8 with a scale for each channel'].model();
  const [reference, arm, espressif] = ['reference', 'cmsis-nn', 'esp-nn'].map(
    (kernels) => convert(original, { target: 'tflm', maxArena: 18_000, kernels }).report.firmware,
  );
  for (const { arenaBytes, arenaBytesByKernels, kernels } of [reference, arm, espressif]) {
    expect(arenaBytes).toBe(arenaBytesByKernels[kernels]);
    expect(arenaBytes).toBeLessThanOrEqual(18_000);
  }
  expect([arm.kernels, espressif.kernels]).toEqual(['cmsis-nn', 'esp-nn']);
  expect(reference.arenaBytesByKernels['cmsis-nn']).toBeGreaterThan(18_000);
  expect(reference.arenaBytesByKernels['esp-nn']).toBeGreaterThan(18_000);
  expect(() => convert(original, { kernels: 'cmsis-nn' })).toThrow(/--kernels .* is for TFLite Micro/);
  expect(() => convert(original, { target: 'tflm', kernels: 'arm' })).toThrow(/none of reference, cmsis-nn, esp-nn/);
});

describe('what is not sliced', () => {
  test.each([
    ['a grouped convolution', (net, x) => net.pool(net.conv(x, { channels: 64, groups: 2 }))],
    [
      'a layer whose output is needed whole',
      (net, x) => {
        const y = net.conv(x, { filter: net.constant([64, 3, 3, 4], Math.sin) });
        return [y, net.pool(y)];
      },
    ],
    [
      'a layer before a softmax',
      (net, x) => net.pool(net.op('SOFTMAX', [net.conv(x, { channels: 64 })], { options: { beta: 1 } })),
    ],
  ])('%s', (_, declare) => {
    const { firmware } = fitted(declared([1, 30, 30, 4], declare), 150_000).report;
    expect(firmware.sliced).toEqual([]);
    expect(firmware.overLimit.leastBytes).toBeGreaterThan(28 * 28 * 64 * 4);
  });
});

test('verify notices one wrong bit in a later slice', async () => {
  const { bytes } = fitted(wideDense(), 64_000);
  readModel(bytes).tensors.findLast(({ label }) => label).data[5] ^= 4;
  expect((await verify(wideDense(), bytes)).status).toBe('failed');
});

test('a layer whose output nothing reads can be sliced', () => {
  const original = declared([1, 512], (net, x) => {
    net.emit.subgraph.add(net.dense(x, { channels: 256 }));
    return net.dense(x, { channels: 64 });
  });
  expect(fitted(original, 32_000).report.firmware.overLimit).toBeUndefined();
});

test('a slice is not carried through a pad of the channels, however much that would save', () => {
  const original = declared([1, 20, 20, 3], (net, x) => {
    const pads = net.ints([0, 0, 0, 0, 0, 0, 32, 0], [4, 2]);
    return net.pool(net.op('PAD', [net.conv(x, { channels: 32 }), pads], { sizes: [1, 18, 18, 64] }), { size: [9, 9] });
  });
  expect(countOf(fitted(original, 60_000).bytes, 'MAX_POOL_2D')).toBe(1);
});

test('a layer whose output nothing reads is no obstacle', () => {
  const original = declared([1, 512], (net, x) => {
    const layer = () => net.dense(x, { channels: 64, scale: (channel) => 1 + channel });
    layer();
    return layer();
  });
  expect(convert(original, { target: 'tflm', maxArena: 30_000 }).report.firmware.overLimit).toBeUndefined();
});
