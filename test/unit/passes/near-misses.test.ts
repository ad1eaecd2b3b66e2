/** Near misses that show in the report or the operators, and models that contradict themselves. */
import { describe, expect, test } from 'vitest';
import { readModel, unpack } from '../../../src/index.js';
import { convert } from '../../support/for-size.js';
import { FUSION_CASES } from '../../support/fusion-cases.js';
import { lceConv, lceQuantize } from '../../support/lce-cases.js';
import { LEGALIZE_CASES } from '../../support/legalize-cases.js';
import { countOf, edited, errorOf, filtersOf, operatorsOf } from '../../support/models.js';
import { declared, Net, quantization, SAME } from '../../support/net.js';
import { centre, denseOf, factor } from '../../support/table-cases.js';
import { UNFOLDED_CASES } from '../../support/weight-cases.js';

const IMAGE = [1, 6, 6, 32];
const to = (target, declare, sizes = IMAGE) => convert(declared(sizes, declare), { target });
const int8 = (scale) => ({ type: 'INT8', quantization: quantization(scale) });
const ordinary = (net, shape) => net.constant(shape, () => net.random.int(-127, 127), int8(1 / 128));

describe("LCE's operators with tensors that do not fit them are refused", () => {
  const dequantize = (net, words, output) => net.op('custom:LceDequantize', [words], { sizes: IMAGE, ...output });
  const pooling = { filter_height: 2, filter_width: 2, padding: SAME, stride_height: 1, stride_width: 1 };

  test.each([
    [/should be INT32 rows/, (net, x) => dequantize(net, net.reshape(x, [1, 36, 32, 1]))],
    [/another rank/, (net, x) => net.op('custom:LceQuantize', [x], { type: 'INT32', sizes: [36, 1] })],
    [/FLOAT32 or quantized INT8/, (net, x) => dequantize(net, lceQuantize(net, x), { type: 'INT8' })],
    [/reads 20 channels of 32/, (net, x) => lceConv(net, lceQuantize(net, x), { channelsIn: 20 })],
    [
      /needs tensors of rank 4/,
      (net, x) => {
        const words = lceQuantize(net, net.reshape(x, [6, 6, 32]));
        return net.op('custom:LceBMaxPool2d', [words], { type: 'INT32', sizes: [1, 6, 6, 1], options: pooling });
      },
    ],
  ])('%s', (message, declare) => {
    expect(errorOf(() => to('portable', declare))).toMatchObject({
      code: 'INVALID_MODEL',
      message: expect.stringMatching(message),
    });
  });
});

test.each(
  Object.entries({
    'a reshape that loses values': (net, x) => net.reshape(net.op('MUL', [net.binarize(x), 2]), [1, 5, 6, 32]),
    'a pooling without a window': (net, x) => net.pool(net.binarize(x), { size: [0, 0], stride: [1, 1] }),
    'a pooling that changes the channels': (net, x) =>
      Object.assign(net.pool(net.binarize(x), { size: [1, 1] }), { shape: [1, 6, 6, 64] }),
    'a step behind a fused TANH, which kernels treat differently': (net, x) =>
      net.op('ADD', [net.binarize(x), 1], { options: { fusedActivationFunction: 4 } }),
  }),
)('no XNOR kernel reads %s', (_, declare) => {
  expect(countOf(to('lce', (net, x) => net.conv(declare(net, x))).bytes, 'LceBconv2d')).toBe(0);
});

test('groups that do not share the outputs evenly stay a float layer', () => {
  const { report } = to('lce', (net, x) => net.conv(net.binarize(x), { groups: 2, channels: 17 }));
  expect(report.packed[0].note).toMatch(/shapes do not fit/);
});

test('a block shape that is an input is no dilation', () => {
  const { bytes } = to('lce', (net, x) => {
    const [block, none] = [net.input([2], 'INT32'), net.ints([0, 0, 0, 0], [2, 2])];
    const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), block, none], { sizes: [4, 3, 3, 32] });
    return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), block, none], { sizes: [1, 2, 2, 16] });
  });
  expect(operatorsOf(bytes)).toContain('SPACE_TO_BATCH_ND');
});

test('a lone sign before weights of two bits stays', () => {
  const { bytes } = to('lce', (net, x) => {
    const signs = net.op('SIGN', [net.conv(net.binarize(x), { channels: 32, bias: () => 1 })]);
    return net.conv(signs, { filter: net.constant([16, 3, 3, 32], () => net.random.int(-2, 1)) });
  });
  expect(countOf(bytes, 'SIGN')).toBe(1);
});

test('a filter that is not split keeps its name, and one that two LceBconv2d share stays one', () => {
  const { bytes, report } = to('lce', (net, x) => {
    const first = lceConv(net, lceQuantize(net, x), { channelsIn: 32 });
    const { inputs, fields } = first.producer;
    const twin = net.emit.tensor('twin', first);
    net.emit.operator('custom:LceBconv2d', [lceQuantize(net, net.op('NEG', [x])), ...inputs.slice(1)], [twin], fields);
    return [first, twin];
  });
  const filters = readModel(bytes).tensors.filter(({ label, data }) => label && data);
  expect([report.packed.length, filters.map(({ name }) => name)]).toEqual([1, ['filter']]);
});

test('padding with +1 that overhangs needs no repair', () => {
  const layer = (net, x) => lceConv(net, lceQuantize(net, x), { channelsIn: 32, padding: SAME, pad_values: 1 });
  expect(to('lce', layer, [1, 2, 2, 32]).report.notes).toEqual([expect.stringMatching(/^The file grows/)]);
});

test('a packed input goes straight to its XNOR kernel, and whole words are opened without a SLICE', () => {
  const net = new Net();
  const original = net.build(lceConv(net, net.input([1, 6, 6, 1], 'INT32'), { channelsIn: 32 }));
  expect(operatorsOf(convert(original).bytes)).toEqual(['LceBconv2d']);
  expect(operatorsOf(unpack(original).bytes)).not.toContain('SLICE');
});

describe("LCE 0.3's custom operators", () => {
  const product = (net, rows) => net.op('custom:Mul', [net.signs([16, 64]), rows], { sizes: [16, 64] });

  test('Mul scales the rows of a dense filter', () => {
    const scale = (row) => 1 + row;
    const old = declared([1, 64], (net, x) => net.dense(x, { filter: product(net, net.constant([16], scale)) }));
    const meant = declared([1, 64], (net, x) => net.dense(x, { scale }));
    expect(filtersOf(unpack(convert(old).bytes).bytes)).toEqual(filtersOf(meant));
  });

  test('Mul of an input stays', () => {
    const original = declared([16], product);
    expect(convert(original).bytes).toBe(original);
  });

  test('LceBsign of int8 is refused', () => {
    const declare = (net, x) => net.op('custom:LceBsign', [net.op('QUANTIZE', [x], int8(1))], int8(1));
    expect(errorOf(() => to('portable', declare)).code).toBe('UNSUPPORTED');
  });
});

describe('dynamic-range layers', () => {
  test('an ordinary one keeps its own kernel on lce', () => {
    const { bytes } = to('lce', (net, x) =>
      net.conv(net.conv(net.binarize(x)), { filter: ordinary(net, [8, 3, 3, 16]) }),
    );
    expect(readModel(bytes).operators.at(-1).inputs[1].type).toBe('INT8');
  });

  test('one whose weights have no scale is not given one', () => {
    const layer = (net, x) =>
      net.dense(x, { filter: net.constant([8, 64], () => net.random.int(-99, 99), { type: 'INT8' }) });
    expect(to('tflm', layer, [1, 64]).report.unchanged).toBeDefined();
  });

  test('equal scales are merged for them, and not for an int8 layer', () => {
    const scalesAfter = (input) => {
      const { bytes } = to('portable', (net, x) => {
        const filter = net.signs([32, 3, 3, 32], { scale: () => 127, ...int8(Array(32).fill(1 / 128)) });
        const image = input(net, x);
        return net.conv(image, { filter, type: image.type, quantization: image.quantization });
      });
      return readModel(bytes).operators.at(-1).inputs[1].quantization.scale.length;
    };
    expect([(_, x) => x, (net, x) => net.op('QUANTIZE', [x], int8(1))].map(scalesAfter)).toEqual([1, 32]);
  });
});

test('an int16 function that TFLite Micro lacks is not computed in float', () => {
  const int16 = { type: 'INT16', quantization: quantization(1 / 256) };
  const { report } = to('tflm', (net, x) => net.op('SQRT', [net.op('QUANTIZE', [x], int16)], int16));
  expect(report.warnings).toEqual([expect.stringContaining('SQRT of int16')]);
});

test('a TILE of nothing is not replaced', () => {
  const { bytes } = to('tflm', (net, x) => net.op('TILE', [x, net.ints([2])], { sizes: [0] }), [0]);
  expect(operatorsOf(bytes)).toEqual(['TILE']);
});

test('blockwise weights with too few bytes are not widened', () => {
  const whole = LEGALIZE_CASES[Object.keys(LEGALIZE_CASES).find((name) => /block/.test(name))].model();
  const cut = edited(whole, ({ buffers }) => {
    const largest = buffers.reduce((a, b) => ((b.data?.length ?? 0) > (a.data?.length ?? 0) ? b : a));
    largest.data = largest.data.subarray(0, 16);
  });
  expect(convert(cut, { target: 'tflm' }).report.warnings).toEqual([expect.stringContaining('blockwise')]);
});

test('replacing an operator of fixed sizes leaves the batch open', () => {
  const tiled = (net, x) => [net.dense(x), net.op('TILE', [net.input([4]), net.ints([2])], { sizes: [8] })];
  expect(readModel(to('tflm', tiled, [-1, 256]).bytes).subgraphs[0].inputs[0].isStatic).toBe(false);
});

test('an embedding with a scale for each column is left', () => {
  const net = new Net();
  const scales = quantization(Array(64).fill(1).fill(2, 32), 0, 1);
  const table = net.constant([64, 64], () => net.random.sign(), { type: 'INT8', quantization: scales });
  const original = net.build(net.op('EMBEDDING_LOOKUP', [net.input([3], 'INT32'), table], { sizes: [3, 64] }));
  expect(convert(original).report.packed).toEqual([]);
});

test('a small dequantized filter is measured by its stored bytes', () => {
  const layer = (net, x) => net.dense(x, { filter: net.op('DEQUANTIZE', [net.signs([4, 64], int8(1))]) });
  expect(to('portable', layer, [1, 64]).report.skipped).toMatchObject([
    { reason: expect.stringMatching(/too small/), bytes: 256 },
  ]);
});

test('snapping leaves weights that have an exact form as small', () => {
  const original = denseOf(16, (pick, row) => Math.fround(centre(pick)) * Math.fround(factor(row)));
  expect(convert(original, { snap: true }).report.snapped).toBeUndefined();
});

test('a step of a scalar keeps its operators, since a threshold is a vector', () => {
  const step = (net, x) => net.op('CAST', [net.op('GREATER', [x, 0.125], { type: 'BOOL' })]);
  const declare = (net, x) => [net.conv(x), net.op('SUB', [net.op('MUL', [step(net, net.input([])), 3]), 1])];
  expect(operatorsOf(to('portable', declare).bytes)).toContain('SUB');
});

test.each(['ADD', 'FULLY_CONNECTED'])('%s with one operand is passed over', (kind) => {
  const declare = (net, x) => net.conv(net.op('SIGN', [net.op(kind, [net.conv(net.binarize(x), { channels: 32 })])]));
  expect(operatorsOf(to('lce', declare).bytes)).toContain(kind);
});

test('a GATHER with batch axes is no embedding', () => {
  const gather = (net) =>
    net.op('GATHER', [net.signs([64, 64]), net.input([3], 'INT32')], { sizes: [3, 64], options: { batchDims: 1 } });
  expect(to('portable', gather).report.packed).toEqual([]);
});

test('a filter whose RESHAPE loses values is left', () => {
  const layer = (net, x) => net.dense(x, { filter: net.reshape(net.signs([2, 64, 64]), [64, 64]) });
  expect(to('portable', layer, [1, 64]).report.packed).toEqual([]);
});

test('equal scales are not merged where another kind of layer reads them', () => {
  const { bytes } = to('portable', (net, x) => {
    const filter = net.constant([32, 3, 3, 32], () => net.random.int(-127, 127), int8(Array(32).fill(1 / 128)));
    const options = { padding: SAME, strideH: 1, strideW: 1 };
    return [net.conv(x), net.op('TRANSPOSE_CONV', [x, filter, x], { sizes: IMAGE, options }), net.conv(x, { filter })];
  });
  expect(readModel(bytes).operators.at(-1).inputs[1].quantization.scale).toHaveLength(32);
});

describe('with --prefer speed', () => {
  const fast = (declare, sizes = [1, 8, 8, 32]) => convert(declared(sizes, declare), { prefer: 'speed' }).bytes;

  test("the binarization of the model's input stays SIGN", () => {
    expect(operatorsOf(fast((net, x) => net.conv(net.binarize(x))))).not.toContain('FLOOR');
  });

  test('the axes of a MEAN are not taken for the size of its image', () => {
    const mean = (net, x) => net.op('MEAN', [net.conv(x, { channels: 64 }), net.ints([1, 2])], { sizes: [1, 64] });
    const { subgraphs } = readModel(fast(mean));
    expect(subgraphs[0].operators.map(({ name }) => name)).not.toContain('RESHAPE');
  });

  test.each([
    ['are only moved, which keeps subnormal numbers', (net, x) => net.pool(x), 0],
    ['come of arithmetic', (net, x) => net.conv(x, { channels: 32 }), 1],
  ])('the signs of values that %s', (_, before, floors) => {
    const bytes = fast((net, x) => net.conv(net.binarize(before(net, x)), { channels: 64 }), IMAGE);
    expect(countOf(bytes, 'FLOOR')).toBe(floors);
  });
});

describe('the report', () => {
  const reasonFor = (filter) =>
    to('portable', (net, x) => net.dense(x, { filter: filter(net) }), [1, 4]).report.skipped;

  test('names the operator that cannot be evaluated, and not one after it', () => {
    const [{ reason }] = reasonFor((net) => net.op('NEG', [net.op('COS', [net.signs([64, 4])])]));
    expect(reason).toMatch(/computed by COS/);
  });

  test('does not call a few weights nearly binary', () => {
    const near = (at) => (at < 4 ? 1 + at / 1000 : Math.sin(at));
    expect(reasonFor((net) => net.constant([64, 4], near))[0].reason).toMatch(/full precision/);
  });

  test('leaves out a large constant that nothing reads', () => {
    const { report } = to('portable', (net, x) => {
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

test("LCE's first sign operator is replaced only for floats", () => {
  const original = declared(IMAGE, (net, x) =>
    net.op('custom:LceBsign', [net.op('CAST', [x], { type: 'INT32' })], { type: 'INT32' }),
  );
  expect(errorOf(() => convert(original, { target: 'portable' }))).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringMatching(/LceBsign/),
  });
});

describe('a lone sign stays where sums without a round scale can still be 0', () => {
  const sums = (net, x, bias) =>
    net.conv(net.binarize(x), { filter: net.signs([32, 1, 1, x.shape[3]], { scale: () => 0.3 }), bias: () => bias });
  const signsIn = (declare, sizes) =>
    countOf(to('lce', (net, x) => net.conv(net.op('SIGN', [declare(net, x)])), sizes).bytes, 'SIGN');
  const padded = (bias) => (net, x) => net.pad(sums(net, x, bias), [1, 1, 1, 1], 1);
  const averaged = (bias) => (net, x) => net.pool(sums(net, x, bias), { kind: 'AVERAGE_POOL_2D' });

  test('behind padding', () => {
    expect([0.6, 0.61].map((bias) => signsIn(padded(bias)))).toEqual([1, 0]);
  });

  test('as the mean of two that cancel', () => {
    expect([0, 0.01].map((bias) => signsIn(averaged(bias), [1, 6, 6, 33]))).toEqual([1, 0]);
  });
});

test('a transpose stays before an operator that adds axes', () => {
  const { bytes } = to(
    'portable',
    (net, x) => {
      const turned = net.op('TRANSPOSE', [x, net.ints([1, 0])], { sizes: [64, 64] });
      const raised = net.op('ADD', [turned, net.constant([1, 1, 1, 1], 0.5)], { sizes: [1, 1, 64, 64] });
      return net.conv(raised, { kernel: [1, 1], channels: 256 });
    },
    [64, 64],
  );
  expect(operatorsOf(bytes).slice(0, 2)).toEqual(['TRANSPOSE', 'ADD']);
});

test.each([
  ['no scale', { type: 'INT8' }],
  ['too few scales', int8([0.1, 0.2, 0.3])],
])('int8 weights with %s are not made floats for TFLite Micro', (_, steps) => {
  const { report } = to('tflm', (net, x) => net.dense(x, { filter: net.constant([4, 8], (at) => at, steps) }), [1, 8]);
  expect([report.operators, report.warnings]).toEqual([
    ['FULLY_CONNECTED'],
    [expect.stringMatching(/cannot run FULLY_CONNECTED/)],
  ]);
});

test('a float16 bias with fewer values than its DEQUANTIZE gives is refused', () => {
  const convertIt = () =>
    to('portable', (net, x) => {
      const halves = net.emit.weights('halves', { type: 'FLOAT16', shape: [8] }, new Uint16Array(8));
      return net.op('ADD', [net.conv(x), net.op('DEQUANTIZE', [halves], { sizes: [16] })]);
    });
  expect(errorOf(convertIt)).toMatchObject({ code: 'INVALID_MODEL', message: expect.stringMatching(/shape/) });
});

test.each([
  [
    'a division of integers, which kernels round their own way',
    (net, x) => {
      const flags = net.op('CAST', [net.op('GREATER', [x, 0], { type: 'BOOL' })], { type: 'INT32' });
      return net.op('CAST', [net.op('DIV', [flags, net.ints([1], [])], { type: 'INT32' })]);
    },
  ],
  ['a product that lacks an operand', (net, x) => net.op('MUL', [net.binarize(x)])],
])('nothing is seen through %s', (_, declare) => {
  const { bytes } = to('lce', (net, x) => net.conv(declare(net, x)));
  expect(countOf(bytes, 'LceBconv2d')).toBe(0);
});

test('a lone sign is lifted for a binary layer nearby, and not for one far behind it', () => {
  const signsWith = (pools) => {
    const { bytes } = to('lce', (net, x) => {
      const signs = net.op('SIGN', [net.conv(net.binarize(x), { channels: 32, bias: () => 1 })]);
      return net.conv(Array.from({ length: pools }).reduce((last) => net.pool(last, { size: [1, 1] }), signs));
    });
    return countOf(bytes, 'SIGN');
  };
  expect([4, 40].map(signsWith)).toEqual([0, 1]);
});

test("a scalar's shape is not stored, since a constant without bytes is none", () => {
  const filled = (net, x) => net.op('FILL', [net.op('SHAPE', [x], { type: 'INT32', sizes: [0] }), 1], { sizes: [] });
  expect(operatorsOf(to('tflm', filled, []).bytes)).toContain('SHAPE');
});

test('an EXPAND_DIMS that gains values is not replaced', () => {
  const expanded = (net) =>
    net.op('EXPAND_DIMS', [net.input([3], 'INT32'), net.input([1], 'INT32')], { type: 'INT32', sizes: [2, 3] });
  expect(operatorsOf(to('tflm', expanded).bytes)).toEqual(['EXPAND_DIMS']);
});

test('a transpose whose axes are an input stays where it is', () => {
  const { bytes } = to('portable', (net, x) => {
    const turned = net.op('RELU', [net.op('TRANSPOSE', [x, net.input([4], 'INT32')])]);
    return net.conv(net.op('TRANSPOSE', [turned, net.ints([0, 2, 1, 3])]));
  });
  expect(operatorsOf(bytes).filter((name) => /TRANSPOSE|RELU/.test(name))).toEqual(['TRANSPOSE', 'RELU', 'TRANSPOSE']);
});

test('a filter that is computed from a constant of an unread type says so', () => {
  const layer = (net, x) => {
    const stored = net.emit.weights('pairs', { type: 'COMPLEX64', shape: [64, 64] }, new Float32Array(8192));
    return net.dense(x, { filter: net.op('CAST', [stored]) });
  };
  expect(to('portable', layer, [1, 64]).report.skipped[0].reason).toMatch(/a constant in a form that is not read/);
});

test('rows that are trimmed to their length are not reshaped again', () => {
  const net = new Net();
  const rows = net.op('GATHER', [net.signs([256, 33]), net.input([6], 'INT32')], { sizes: [6, 33] });
  const operators = operatorsOf(convert(net.build(rows)).bytes);
  expect(operators.slice(operators.indexOf('SLICE')).join(' ')).not.toMatch(/SLICE RESHAPE/);
});

test('a layer without its input has no filter to pack', () => {
  const layer = (net) => net.op('FULLY_CONNECTED', [undefined, net.signs([64, 64])], { sizes: [1, 64] });
  expect(to('portable', layer).report.packed).toEqual([]);
});

test('block scales are not read through a RESHAPE that loses values', () => {
  const layer = (net, x) => {
    const blocks = net.op('MUL', [net.signs([256, 32]), net.constant([256, 1], factor)]);
    return net.dense(x, { filter: net.reshape(blocks, [64, 64]) });
  };
  expect(to('portable', layer, [1, 64]).report.packed).toEqual([]);
});
