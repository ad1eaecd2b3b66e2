import { describe, expect, test } from 'vitest';
import { BITPACK_SLICES, setSliceMarks, sliceMarksOf } from '../../../../src/graph/slice-marks.js';
import { writeModel } from '../../../../src/graph/write-model.js';
import { readModel, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { unrolled } from '../../../support/decode-cases.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { countOf, filtersOf, metadataOf, operatorsOf, sameBytes, withMetadata } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';
import { SLICE_CASES, wideDense } from '../../../support/slice-cases.js';

const fitted = (bytes, maxArena, target = 'tflm') => convert(bytes, { target, maxArena });
function slicedCase({ model, target = 'tflm', share }) {
  const whole = convert(model(), { target });
  const maxArena = Math.floor(share * whole.report.firmware.arenaBytes);
  return { whole, maxArena, ...fitted(model(), maxArena, target) };
}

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

describe('leaving a filter in flash', () => {
  // A depthwise filter cannot be sliced, and this one takes 25.6 kB when it is decoded.
  const mixed = () =>
    declared([1, 1, 1, 256], (net, x) => {
      const filter = net.signs([1, 5, 5, 256], { axis: 3, name: 'depthwise' });
      return net.dense(net.flatten(net.depthwise(x, { filter })), { channels: 64, name: 'dense' });
    });
  const namesOf = (tensors) => tensors.map(({ name }) => name);

  test('is for those filters that no slicing fits, and the report says so', () => {
    const { bytes, report } = fitted(mixed(), 22_000);
    expect([namesOf(report.packed), namesOf(report.firmware.sliced)]).toEqual([['dense'], ['dense']]);
    expect(report.skipped).toMatchObject([
      { name: 'depthwise', lowBit: true, bytes: 25_600, reason: expect.stringContaining('an arena of 22000 bytes') },
    ]);
    expect(report.firmware.arenaBytes).toBeLessThanOrEqual(22_000);
    expect(filtersOf(bytes)[0]).toBe(filtersOf(mixed())[0]);
    expect(convert(bytes).bytes).toBe(bytes);
    expect(namesOf(fitted(mixed(), 40_000).report.packed)).toEqual(['depthwise', 'dense']);
  });

  test('unpacks a filter that the input has as words', () => {
    const { bytes, report } = fitted(convert(mixed(), { target: 'tflm' }).bytes, 22_000);
    expect(report.unpacked).toEqual(['depthwise']);
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(mixed()));
  });

  test('makes the least arena that of the plain model', () => {
    const plain = convert(mixed(), { target: 'tflm', exclude: ['*'] }).report.firmware.arenaBytes;
    expect(fitted(mixed(), 1).report.firmware.overLimit.leastBytes).toBe(plain);
    expect(fitted(mixed(), plain).report.firmware.overLimit).toBeUndefined();
  });

  test('takes the filter that costs least, where the slices of both do not fit', () => {
    const original = declared([1, 400], (net, x) =>
      net.dense(net.dense(x, { channels: 400, name: 'large' }), { channels: 200, name: 'small' }),
    );
    const { report } = fitted(original, 40_000);
    expect([namesOf(report.packed), namesOf(report.skipped)]).toEqual([['large'], ['small']]);
  });

  test('takes only one of two shared filters, if the other then fits', () => {
    const { packed, skipped } = fitted(unrolled([0, 1, 0, 1, 0, 1]), 50_000).report;
    expect([packed.length, skipped.length]).toEqual([1, 1]);
  });

  test('stores a filter once for both its readers', () => {
    const original = unrolled([0, 0]);
    const { bytes } = fitted(convert(original, { target: 'tflm' }).bytes, 1);
    expect(bytes.length).toBeLessThan(1.05 * original.length);
    expect(filtersOf(bytes)).toEqual(filtersOf(original));
  });

  test('takes back what --snap did to it', () => {
    const original = declared([1, 400], (net, x) =>
      net.dense(x, { filter: net.constant([64, 400], (index) => net.random.sign() * (1 + (index % 5) * 2 ** -22)) }),
    );
    const snapped = (maxArena) => convert(original, { target: 'tflm', snap: true, strip: true, maxArena });
    expect([snapped(1e6).report.snapped.tensors, snapped(1).report.snapped]).toEqual([1, undefined]);
    expect(filtersOf(snapped(1).bytes)).toEqual(filtersOf(original));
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

describe('what is not joined', () => {
  test("a model's own concatenation", () => {
    const original = declared([1, 300], (net, x) => net.concat(net.dense(x), net.dense(x)));
    const { bytes, report } = fitted(original, 16_000);
    expect(report.firmware.sliced).toHaveLength(2);
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(original));
  });

  const dense = SLICE_CASES['3-bit weights, on any batch'];
  const flip = (tensor, at) => {
    tensor.buffer = { data: Uint8Array.from(tensor.data, (byte, index) => byte ^ Number(index === at)) };
  };
  test.each([
    ['another activation', dense, ({ inputs }) => (inputs[1].producer.options.fusedActivationFunction = 1)],
    ['an activation on the whole', dense, ({ options }) => (options.fusedActivationFunction = 1)],
    ['the same slice twice', dense, ({ inputs }, graph) => graph.setInput(inputs[1].soleConsumer, 1, inputs[0])],
    [
      'another input',
      dense,
      ({ inputs }, graph) => {
        const other = graph.add(Object.assign(Object.create(graph.inputs[0]), { name: 'other', consumers: new Set() }));
        graph.inputs.push(other);
        graph.setInput(inputs[1].producer, 0, other);
      },
    ],
    [
      'another table',
      dense,
      ({ inputs }, graph) => {
        const decode = inputs[1].producer.inputs[1].producer;
        const tables = Object.assign(Object.create(decode.inputs[1]), { consumers: new Set() });
        flip(tables, 18);
        graph.setInput(decode, 1, tables);
      },
    ],
    [
      'another quantization',
      SLICE_CASES['int8 with one scale'],
      ({ inputs }) => (inputs[1].producer.inputs[2].quantization = quantization(0.004)),
    ],
  ])('slices with %s', (_, stated, change) => {
    const model = readModel(slicedCase(stated).bytes);
    setSliceMarks(model, sliceMarksOf(model));
    change(model.operators.at(-1), model.subgraphs[0]);
    expect(countOf(unpack(writeModel(model)).bytes, 'CONCATENATION')).toBe(1);
  });

  test.each([[[1, 2, 3]], [[1, 0, 0, 0, 9, 9, 9, 9, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0]]])(
    'what the marks %j point at',
    (marks) => {
      const marked = withMetadata(wideDense(), BITPACK_SLICES, Uint8Array.from(marks));
      expect(filtersOf(unpack(convert(marked).bytes).bytes)).toEqual(filtersOf(wideDense()));
    },
  );
});

test('verify notices one wrong bit in a later slice', async () => {
  const { bytes } = fitted(wideDense(), 64_000);
  readModel(bytes).tensors.findLast(({ label }) => label).data[5] ^= 4;
  expect((await verify(wideDense(), bytes)).status).toBe('failed');
});

describe('the report', () => {
  test('on tflm says what tflm-xnor would save', () => {
    const [{ firmware }, xnor] = ['tflm', 'tflm-xnor'].map((target) => convert(fixture('digits'), { target }).report);
    expect(firmware.withXnor).toEqual({
      arenaBytes: xnor.firmware.arenaBytes,
      bytes: xnor.bytesAfter,
      binaryLayers: 4,
    });
    expect([firmware.files, xnor.firmware.withXnor]).toEqual([[], undefined]);
  });

  test('offers no XNOR kernels where no input is binary', () => {
    expect(convert(wideDense(), { target: 'tflm' }).report.firmware.withXnor).toBeUndefined();
  });

  test('warns of a kernel whose memory it cannot count', () => {
    const { warnings } = convert(
      declared([1, 64], (net, x) => net.op('custom:SignalRfft', [x])),
      { target: 'tflm' },
    ).report;
    expect(warnings.join()).toContain(
      'The arena figure leaves out what these kernels keep for themselves: SignalRfft.',
    );
  });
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

test('the scale of a dense layer of five axes does not move', () => {
  const original = declared([1, 1, 1, 1, 401], (net, x) => net.dense(x, { channels: 97, scale: (row) => 1 + row }));
  expect(fitted(original, 1000).report.notes).toEqual([]);
});

test("a mark on a model's own MUL by one value moves no scale", () => {
  const model = readModel(declared([1, 64], (net, x) => net.op('MUL', [net.dense(x), 2])));
  const [subgraph] = model.subgraphs;
  setSliceMarks(model, { maxArena: 1e6, marks: [{ subgraph, tensor: subgraph.outputs[0], slices: 0 }] });
  expect(operatorsOf(convert(writeModel(model), { target: 'tflm' }).bytes).at(-1)).toBe('MUL');
});
