/** One-operator models for the builtins that have no weights, in every type. */
import { given, ints, stored } from './operand.js';

const EVERY_TYPE = ['f32', 'q8', 'qu8', 'q16', 'i8', 'u8', 'i16', 'i32', 'i64', 'bool'];
const PLAIN_TYPES = EVERY_TYPE.filter((type) => type[0] !== 'q');
const IMAGE = [1, 4, 6, 4];
const names = (text) => text.split(' ');
const ofRank = (rank) => [2, 1, 3, 2, 1, 2, 3].slice(-rank);
const zeros = (count) => new Array(count).fill(0);

/** The one output quantization that these kernels take, as a scale and a zero point for int8. */
const FIXED_OUTPUTS = {
  L2_NORMALIZATION: [1 / 128, 0],
  LOGISTIC: [1 / 256, -128],
  LOG_SOFTMAX: [1 / 16, 127],
  SOFTMAX: [1 / 256, -128],
  TANH: [1 / 128, 0],
};

function resultOf(kind, type, shape) {
  const [scale, zeroPoint] = FIXED_OUTPUTS[kind] ?? [];
  if (!scale || type[0] !== 'q') return given(type, shape);
  if (type === 'q16') return given(type, shape, { scale: 1 / 32768 });
  return given(type, shape, { scale, zeroPoint: zeroPoint + (type === 'qu8' ? 128 : 0) });
}

const OPTIONS = {
  ADD: ['AddOptions', { potScaleInt16: 0 }],
  CUMSUM: ['CumsumOptions'],
  DIV: ['DivOptions'],
  GELU: ['GeluOptions'],
  L2_NORMALIZATION: ['L2NormOptions'],
  LEAKY_RELU: ['LeakyReluOptions', { alpha: 0.25 }],
  LOCAL_RESPONSE_NORMALIZATION: ['LocalResponseNormalizationOptions', { radius: 1, bias: 1, alpha: 1, beta: 0.5 }],
  MUL: ['MulOptions'],
  SOFTMAX: ['SoftmaxOptions', { beta: 1 }],
  SUB: ['SubOptions', { potScaleInt16: 0 }],
};

const probe = (kind, inputs, outputs, options = OPTIONS[kind]) => ({
  kind,
  inputs,
  outputs: [outputs].flat(),
  options,
});
const withOptions = (base, values) => ({ ...base, options: [base.options[0], { ...base.options[1], ...values }] });

const UNARY = names(
  'ABS CEIL COS ELU EXP FLOOR GELU HARD_SWISH L2_NORMALIZATION LEAKY_RELU LOCAL_RESPONSE_NORMALIZATION LOG LOGICAL_NOT ' +
    'LOGISTIC LOG_SOFTMAX NEG RELU RELU6 RELU_0_TO_1 RELU_N1_TO_1 ROUND RSQRT SIGN SIN SOFTMAX SQRT SQUARE TANH ZEROS_LIKE',
);
const COMPARISONS = names('EQUAL GREATER GREATER_EQUAL LESS LESS_EQUAL NOT_EQUAL');
const BINARY = names(
  'ADD ATAN2 BITWISE_XOR DIV FLOOR_DIV FLOOR_MOD LOGICAL_AND LOGICAL_OR MAXIMUM MINIMUM MUL POW PRELU RIGHT_SHIFT ' +
    'SQUARED_DIFFERENCE SUB',
);
const REDUCTIONS = names('MEAN REDUCE_ALL REDUCE_ANY REDUCE_MAX REDUCE_MIN REDUCE_PROD SUM');

const unary = (kind) => (type, shape) =>
  probe(kind, [given(type, shape, { positive: /^LOG$|SQRT/.test(kind) })], resultOf(kind, type, shape));

function binary(kind) {
  const positive = /POW|SHIFT/.test(kind);
  return (type, shape, other = shape) => {
    const second = (kind === 'PRELU' ? stored : given)(type, other, { positive });
    const output = given(COMPARISONS.includes(kind) ? 'bool' : type, shape);
    return probe(kind, [given(type, shape, { positive }), second], output);
  };
}

const reduction = (kind) => (type, shape) =>
  probe(kind, [given(type, shape), ints([shape.length - 1])], given(type, shape.slice(0, -1)), ['ReducerOptions']);

function padding(kind, options) {
  return (type, shape) => {
    const amounts = ints([...zeros(2 * shape.length - 2), 1, 1], [shape.length, 2]);
    const inputs = [given(type, shape), amounts, ...(kind === 'PADV2' ? [stored(type, [])] : [])];
    return probe(kind, inputs, given(type, shape.with(-1, shape.at(-1) + 2)), options);
  };
}

const select =
  (kind) =>
  (type, shape, other = shape) =>
    probe(kind, [given('bool', shape), given(type, shape), given(type, other)], given(type, shape));

function argument(kind, table, output = 'i32') {
  return (type, shape) =>
    probe(kind, [given(type, shape), ints([shape.length - 1])], given(output, shape.slice(0, -1)), [
      table,
      { outputType: output === 'i32' ? 2 : 4 },
    ]);
}

const concatenation = (type, shape, parts = [given(type, shape), given(type, shape)]) =>
  probe('CONCATENATION', parts, given(type, shape.with(-1, parts.length * shape.at(-1))), [
    'ConcatenationOptions',
    { axis: -1 },
  ]);

function stridedSlice(type, shape, [begin, end, strides], result, options) {
  const inputs = [given(type, shape), ints(begin), ints(end), ints(strides)];
  return probe('STRIDED_SLICE', inputs, given(type, result), ['StridedSliceOptions', options]);
}

/** Each takes a type and a shape of any rank. */
const AT_ANY_RANK = [
  ...UNARY.map(unary),
  ...[...BINARY, ...COMPARISONS].map(binary),
  ...REDUCTIONS.map(reduction),
  padding('PAD'),
  padding('PADV2'),
  padding('MIRROR_PAD', ['MirrorPadOptions']),
  select('SELECT'),
  select('SELECT_V2'),
  argument('ARG_MAX', 'ArgMaxOptions'),
  argument('ARG_MIN', 'ArgMinOptions'),
  argument('ARG_MAX', 'ArgMaxOptions', 'i64'),
  argument('ARG_MIN', 'ArgMinOptions', 'i64'),
  (type, shape) => concatenation(type, shape),
  (type, shape) => probe('ADD_N', [given(type, shape), given(type, shape)], given(type, shape)),
  (type, shape) => probe('BROADCAST_TO', [given(type, shape.with(-1, 1)), ints(shape)], given(type, shape)),
  (type, shape) => probe('CUMSUM', [given(type, shape), ints([1], [])], given(type, shape)),
  (type, shape) => probe('EXPAND_DIMS', [given(type, shape.slice(1)), ints([0])], given(type, shape.with(0, 1))),
  (type, shape) => probe('FILL', [ints(shape), given(type, [])], given(type, shape)),
  (type, shape) =>
    probe('GATHER', [given(type, shape), ints([1, 0, 1])], given(type, shape.with(-1, 3)), [
      'GatherOptions',
      { axis: shape.length - 1 },
    ]),
  (type, shape) => probe('GATHER_ND', [given(type, shape), ints([0, 0], [2, 1])], given(type, shape.with(0, 2))),
  (type, shape) =>
    probe('PACK', [given(type, shape.slice(1)), given(type, shape.slice(1))], given(type, shape.with(0, 2)), [
      'PackOptions',
      { valuesCount: 2 },
    ]),
  (type, shape) =>
    probe(
      'UNPACK',
      [given(type, shape.with(0, 2))],
      [given(type, shape.slice(1)), given(type, shape.slice(1))],
      ['UnpackOptions', { num: 2 }],
    ),
  (type, shape) => probe('RESHAPE', [given(type, shape), ints(shape.toReversed())], given(type, shape.toReversed())),
  (type, shape) => probe('REVERSE_V2', [given(type, shape), ints([shape.length - 1])], given(type, shape)),
  (type, shape) => probe('SHAPE', [given(type, shape)], given('i32', [shape.length]), ['ShapeOptions', { outType: 2 }]),
  (type, shape) =>
    probe(
      'SLICE',
      [given(type, shape), ints(zeros(shape.length).with(-1, 1)), ints(shape.with(-1, 2))],
      given(type, shape.with(-1, 2)),
    ),
  (type, shape) =>
    stridedSlice(type, shape, [zeros(shape.length), shape, shape.map(() => 1).with(-1, 2)], shape.with(-1, 2)),
  (type, shape) =>
    probe(
      'SPLIT',
      [ints([shape.length - 1], []), given(type, shape.with(-1, 4))],
      [given(type, shape.with(-1, 2)), given(type, shape.with(-1, 2))],
      ['SplitOptions', { numSplits: 2 }],
    ),
  (type, shape) =>
    probe(
      'SPLIT_V',
      [given(type, shape.with(-1, 3)), ints([1, 2]), ints([shape.length - 1], [])],
      [given(type, shape.with(-1, 1)), given(type, shape.with(-1, 2))],
      ['SplitVOptions', { numSplits: 2 }],
    ),
  (type, shape) =>
    probe('SQUEEZE', [given(type, shape.with(0, 1))], given(type, shape.slice(1)), [
      'SqueezeOptions',
      { squeezeDims: [0] },
    ]),
  (type, shape) =>
    probe(
      'TILE',
      [given(type, shape), ints(shape.map(() => 1).with(-1, 2))],
      given(type, shape.with(-1, 2 * shape.at(-1))),
    ),
  (type, shape) =>
    probe(
      'TRANSPOSE',
      [given(type, shape), ints(shape.map((_, axis) => axis).toReversed())],
      given(type, shape.toReversed()),
    ),
];

const POOL = ['Pool2DOptions', { padding: 1, strideW: 2, strideH: 2, filterWidth: 2, filterHeight: 2 }];
const POOLS = names('AVERAGE_POOL_2D L2_POOL_2D MAX_POOL_2D').map(
  (kind) => (type) => probe(kind, [given(type, IMAGE)], given(type, [1, 2, 3, 4]), POOL),
);
const RESIZES = Object.entries({
  RESIZE_BILINEAR: 'ResizeBilinearOptions',
  RESIZE_NEAREST_NEIGHBOR: 'ResizeNearestNeighborOptions',
}).map(
  ([kind, table]) =>
    (type) =>
      probe(kind, [given(type, IMAGE), ints([8, 12])], given(type, [1, 8, 12, 4]), [table]),
);
const BLOCKS = [ints([2, 2]), ints(zeros(4), [2, 2])];

/** Each takes a type. */
const AT_ONE_RANK = [
  ...POOLS,
  ...RESIZES,
  (type) => probe('SPACE_TO_BATCH_ND', [given(type, IMAGE), ...BLOCKS], given(type, [4, 2, 3, 4])),
  (type) =>
    probe(
      'SPACE_TO_BATCH_ND',
      [given(type, IMAGE), ints([2, 2]), ints([2, 0, 1, 1], [2, 2])],
      given(type, [4, 3, 4, 4]),
    ),
  (type) => probe('BATCH_TO_SPACE_ND', [given(type, [4, 2, 3, 4]), ...BLOCKS], given(type, IMAGE)),
  (type) =>
    probe('SPACE_TO_DEPTH', [given(type, IMAGE)], given(type, [1, 2, 3, 16]), [
      'SpaceToDepthOptions',
      { blockSize: 2 },
    ]),
  (type) =>
    probe('DEPTH_TO_SPACE', [given(type, IMAGE)], given(type, [1, 8, 12, 1]), [
      'DepthToSpaceOptions',
      { blockSize: 2 },
    ]),
  (type) =>
    probe('DYNAMIC_UPDATE_SLICE', [given(type, [4, 6]), given(type, [2, 2]), ints([1, 3])], given(type, [4, 6])),
  (type) => probe('TOPK_V2', [given(type, [2, 6]), ints([1], [])], [given(type, [2, 1]), given('i32', [2, 1])]),
];

function* conversions() {
  const convert = (kind, from, to) => probe(kind, [from], given(to, from.shape));
  for (const from of PLAIN_TYPES)
    for (const to of PLAIN_TYPES) yield convert('CAST', given(from, IMAGE, { positive: true }), to);
  yield convert('CAST', stored('f16', IMAGE), 'f32');
  for (const from of ['f32', 'q8', 'qu8', 'q16'])
    for (const to of ['q8', 'qu8', 'q16']) yield convert('QUANTIZE', given(from, IMAGE), to);
  for (const from of ['q8', 'qu8', 'q16']) yield convert('DEQUANTIZE', given(from, IMAGE), 'f32');
  for (const from of ['f16', 'q8/channel', 'qu8/channel', 'q4', 'q4/channel', 'q2', 'q2/channel'])
    yield convert('DEQUANTIZE', stored(from, [6, 32]), 'f32');
  for (const from of ['q4'])
    yield probe(
      'GATHER',
      [stored(from, [6, 32]), given('i32', [2], { values: [4, 1] })],
      given(from.replace('/channel', ''), [2, 32]),
      ['GatherOptions'],
    );
  for (const to of ['u8', 'i8']) yield probe('BITCAST', [given('i32', [6])], given(to, [6, 4]));
}

function* traits(type) {
  const clamp = { fusedActivationFunction: 2 };
  for (const kind of names('ADD DIV MUL SUB')) yield withOptions(binary(kind)(type, IMAGE), clamp);
  yield binary('PRELU')(type, IMAGE, [1]);
  for (const pool of POOLS) yield withOptions(pool(type), clamp);
  yield withOptions(concatenation(type, IMAGE), clamp);
  yield concatenation(type, [2, 2], new Array(11).fill(given(type, [2, 2])));
  if (type === 'q8') yield concatenation(type, IMAGE, [given(type, IMAGE), given(type, IMAGE, { scale: 1 / 64 })]);
  for (const resize of RESIZES) {
    yield withOptions(resize(type), { alignCorners: 1 });
    yield withOptions(resize(type), { halfPixelCenters: 1 });
  }
  yield probe('GATHER', [given(type, [2, 6]), ints([1, 5, 0, 3], [2, 2])], given(type, [2, 2]), [
    'GatherOptions',
    { axis: 1, batchDims: 1 },
  ]);
  const slice = (begin, end, strides, ...rest) => stridedSlice(type, [2, 3, 4], [begin, end, strides], ...rest);
  yield slice([0, 0, 1], [0, 0, 2], [1, 1, 1], [2, 3, 1], { ellipsisMask: 2, beginMask: 1, endMask: 1 });
  yield slice([0, 1, 0, 0], [0, 2, 3, 4], [1, 1, 1, 1], [1, 1, 3, 4], { newAxisMask: 1 });
  yield slice([0, 1, 1], [2, 2, 2], [1, 1, 1], [2, 2, 2], { offset: 1 });
  yield slice([0, 1], [2, 2], [1, 1], [2, 1, 4]);
  yield slice([0, -1, -1], [0, 0, 0], [1, 1, -2], [2, 2], { endMask: 5, shrinkAxisMask: 2 });
}

function* everyCombination() {
  for (const type of EVERY_TYPE) {
    for (const make of AT_ANY_RANK) yield make(type, IMAGE);
    for (const make of AT_ONE_RANK) yield make(type);
  }
  yield* conversions();
  for (const type of ['f32', 'q8', 'i32']) yield* traits(type);
  for (const type of ['f32', 'q8']) {
    for (const shape of [5, 6].map(ofRank)) {
      for (const make of AT_ANY_RANK) yield make(type, shape);
      for (const kind of [...BINARY.filter((each) => each !== 'ATAN2'), ...COMPARISONS])
        yield binary(kind)(type, shape, shape.with(-2, 1));
      yield select('SELECT_V2')(type, shape, []);
    }
  }
}

/** Some kernels do not look at types that make no sense for them, and give noise that no model relies on. */
function makesSense({ kind, inputs: [{ type }] }) {
  if (/^LOGICAL|^REDUCE_A/.test(kind)) return type === 'bool';
  const computesReals = UNARY.includes(kind) || /POOL|PRELU|RESIZE_BILINEAR|MEAN|SUM/.test(kind);
  return !(computesReals && /^(i8|u8|i16|bool)$/.test(type));
}

export const tensorProbes = () => [...everyCombination()].filter(makesSense);
