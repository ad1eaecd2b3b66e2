import { builtinOptions } from '../../../../src/graph/operator-options.js';
import { given, ints, stored } from '../../../runtimes/probes/operand.js';
import { int8, NOT_RUN, on, refusedBy } from '../../../support/case-parts.js';
import { declared, quantization, RELU } from '../../../support/net.js';
import { BOTH, MICRO, ROWS, single, WARNED_ON_MICRO } from '../../../support/single-operators.js';

const clampOf = (kind, type, output = {}) => single(kind, [given(type, ROWS)], given(type, ROWS, output));
const byConstants = (kind, values) =>
  single(kind, [given('i32', [6, 1]), ints(values)], given('i32', [6, values.length]));

function stridedSlice([begin, end, strides], shape, result, options) {
  const inputs = [given('f32', shape), ints(begin), ints(end), ints(strides)];
  return single('STRIDED_SLICE', inputs, given('f32', result), ['StridedSliceOptions', options]);
}

function paddedBatches(type, shape, blocks, amounts, result) {
  const inputs = [given(type, shape), ints(blocks), ints(amounts, [blocks.length, 2])];
  return single('SPACE_TO_BATCH_ND', inputs, given(type, result));
}

export const LEGALIZE_CASES = {
  'a clamp to ±1': { model: clampOf('RELU_N1_TO_1', 'f32'), rewrittenOn: MICRO },
  'a clamp to 0 and 1': { model: clampOf('RELU_0_TO_1', 'f32'), rewrittenOn: MICRO },
  'an int8 clamp': { model: clampOf('RELU_N1_TO_1', 'q8'), rewrittenOn: MICRO },
  'an int8 clamp to another scale': {
    model: clampOf('RELU_0_TO_1', 'q8', { scale: 1 / 200, zeroPoint: -100 }),
    rewrittenOn: MICRO,
  },
  'an int8 SQRT': {
    model: single('SQRT', [given('q8', ROWS, { zeroPoint: -128 })], given('q8', ROWS), undefined, 2),
    rewrittenOn: BOTH,
  },
  'a square by POW': {
    model: single('POW', [given('f32', ROWS), stored('f32', [], { values: [2] })], given('f32', ROWS)),
    rewrittenOn: MICRO,
  },
  'a shift': { model: byConstants('RIGHT_SHIFT', [0, 1, 7, 16, 30, 31]), rewrittenOn: MICRO },
  'an int32 FLOOR_DIV': { model: byConstants('FLOOR_DIV', [1, 3, 256, 2 ** 31 - 1]), rewrittenOn: MICRO },
  'an int32 FLOOR_MOD': { model: byConstants('FLOOR_MOD', [1, 3, 256, 2 ** 31 - 1]), rewrittenOn: MICRO },
  'an int32 SUM': {
    model: single('SUM', [given('i32', [3, 11]), ints([1])], given('i32', [3]), ['ReducerOptions']),
    rewrittenOn: MICRO,
    mask: 0xffff,
  },
  'conditions that are transposed, reduced and selected by': {
    model: () =>
      declared([4, 4], (net, x) => {
        const isLarge = net.op('GREATER', [x, 0.6], { type: 'BOOL' });
        const turned = net.op('TRANSPOSE', [isLarge, net.ints([1, 0])], { type: 'BOOL' });
        const any = net.emit.tensor('any', net.spec([4], 'BOOL'));
        net.emit.operator('REDUCE_ANY', [turned, net.ints([1])], [any], builtinOptions('ReducerOptions'));
        return [net.op('SELECT', [turned, x, net.op('NEG', [x])]), net.op('CAST', [any])];
      }),
    rewrittenOn: MICRO,
  },
  TILE: {
    model: single('TILE', [given('f32', [2, 3, 2]), ints([2, 1, 3])], given('f32', [4, 3, 6])),
    rewrittenOn: MICRO,
  },
  'a padded image that is cut into batches': {
    model: paddedBatches('f32', [2, 4, 6, 3], [2, 3], [2, 0, 1, 2], [12, 3, 3, 3]),
    rewrittenOn: MICRO,
  },
  'a padded int8 sequence that is cut into batches': {
    model: paddedBatches('q8', [1, 5, 3], [2], [3, 0], [2, 4, 3]),
    rewrittenOn: MICRO,
  },
  'an int32 EXPAND_DIMS': {
    model: single('EXPAND_DIMS', [given('i32', [3]), ints([0])], given('i32', [1, 3])),
    rewrittenOn: MICRO,
  },
  'a slice with an ellipsis and a new axis': {
    model: stridedSlice(
      [
        [0, 1, 0],
        [0, 6, 0],
        [1, 2, 1],
      ],
      [2, 3, 6],
      [2, 3, 3, 1],
      { ellipsisMask: 1, newAxisMask: 4 },
    ),
    rewrittenOn: MICRO,
  },
  'a CONCATENATION of 23': {
    model: single('CONCATENATION', new Array(23).fill(given('f32', [2, 2])), given('f32', [2, 46]), [
      'ConcatenationOptions',
      { axis: 1 },
    ]),
    rewrittenOn: MICRO,
  },
  'a uint8 SPACE_TO_DEPTH': {
    model: single('SPACE_TO_DEPTH', [given('qu8', [1, 2, 4, 3])], given('qu8', [1, 1, 2, 12]), [
      'SpaceToDepthOptions',
      { blockSize: 2 },
    ]),
    rewrittenOn: MICRO,
  },
  'an int16 dense layer on a stack of rows': {
    model: single(
      'FULLY_CONNECTED',
      [
        given('q16', [1, 3, 32]),
        stored('q8/channel', [16, 32], { zeroPoint: 0 }),
        stored('i64/channel', [16], { scale: 1 / 32 / 4096 }),
      ],
      given('q16', [1, 3, 16], { scale: 1 / 256 }),
      ['FullyConnectedOptions', { keepNumDims: 1 }],
      7,
    ),
    rewrittenOn: ['lce'],
    slack: 2,
  },
};

export const WARNED_CASES = {
  GELU: [single('GELU', [given('f32', ROWS)], given('f32', ROWS), ['GeluOptions']), 'lacks GELU'],
  'a cube by POW': [
    single('POW', [given('f32', ROWS), stored('f32', [], { values: [3] })], given('f32', ROWS)),
    'lacks POW',
  ],
  'a FLOOR_MOD by a negative number': [byConstants('FLOOR_MOD', [3, -3]), 'cannot run FLOOR_MOD of int32'],
  'a shift by 32': [byConstants('RIGHT_SHIFT', [1, 32]), 'lacks RIGHT_SHIFT'],
  'an int32 SUM of columns': [
    single('SUM', [given('i32', [4, 4]), ints([0])], given('i32', [4]), ['ReducerOptions']),
    'cannot run SUM of int32',
  ],
  'a SELECT of whole rows': [
    single('SELECT', [given('bool', [4]), given('f32', [4, 4]), given('f32', [4, 4])], given('f32', [4, 4])),
    'lacks SELECT',
  ],
  'an int32 TRANSPOSE': [
    single('TRANSPOSE', [given('i32', ROWS), ints([1, 0])], given('i32', [8, 4])),
    'cannot run TRANSPOSE of int32',
  ],
  'a TILE by computed counts': [
    single('TILE', [given('f32', [2]), given('i32', [1], { values: [2] })], given('f32', [4])),
    'lacks TILE',
  ],
  'a slice that runs backwards': [
    stridedSlice(
      [
        [0, 5],
        [0, 0],
        [1, -1],
      ],
      [2, 6],
      [2, 5],
      { ellipsisMask: 1 },
    ),
    'cannot run STRIDED_SLICE of float32 with an ellipsis',
  ],
  'an int8 clamp without a scale': [clampOf('RELU_N1_TO_1', 'i8'), 'lacks RELU_N1_TO_1'],
};

/** test/runtimes/legalizing.test.ts runs these. */
const warned = (name, reason) => [WARNED_CASES[name][0], reason, NOT_RUN];

const REPLACEMENTS = {
  'a cube by POW': warned('a cube by POW', 'its exponent is not a single 2'),
  'a FLOOR_MOD by −3': warned('a FLOOR_MOD by a negative number', 'its second operand is not within 1 to 2147483647'),
  'a shift by 32': warned('a shift by 32', 'its second operand is not within 0 to 31'),
  'an int32 SUM of columns': warned('an int32 SUM of columns', 'it does not sum the last axis alone'),
  'a SELECT of whole rows': warned('a SELECT of whole rows', 'its condition picks whole rows'),
  'an int32 TRANSPOSE': warned('an int32 TRANSPOSE', 'it moves neither booleans nor quantized uint8'),
  'a TILE by computed counts': warned('a TILE by computed counts', 'it has no stored count for each axis'),
  'a slice that runs backwards': warned('a slice that runs backwards', 'it runs backwards'),
  'an int8 clamp without a scale': warned('an int8 clamp without a scale', 'it is neither float nor quantized int8'),
  'a square by an exponent of a higher rank': [
    single('POW', [given('f32', ROWS), stored('f32', [1, 1, 1], { values: [2] })], given('f32', [1, ...ROWS])),
    'its exponent adds axes',
  ],
  'a shift by an input': [
    single('RIGHT_SHIFT', [given('i32', ROWS), given('i32', ROWS)], given('i32', ROWS)),
    'its second operand is not a small constant',
  ],
  'a shift of int8': [
    single('RIGHT_SHIFT', [given('i8', ROWS), stored('i8', [1], { values: [1] })], given('i8', ROWS)),
    'it is not int32',
  ],
  'an int32 SUM of rows of any length': [
    on((net) =>
      net.op('SUM', [net.input([2, -1], 'INT32'), net.ints([1])], { type: 'INT32', sizes: [2], options: {} }),
    ),
    'its last axis has no fixed length',
    NOT_RUN,
  ],
  'a slice with an ellipsis whose start is an input': [
    single('STRIDED_SLICE', [given('f32', ROWS), given('i32', [2]), ints([0, 8]), ints([1, 1])], given('f32', ROWS), [
      'StridedSliceOptions',
      { ellipsisMask: 1 },
    ]),
    'its bounds are not stored',
    NOT_RUN,
  ],
  'an int16 dense layer with two open sizes': [
    on((net) => {
      const int16 = { type: 'INT16', quantization: quantization(1 / 256) };
      const x = net.input([-1, -1, 32], int16.type, int16.quantization);
      const filter = net.constant([4, 32], (index) => index - 64, int8([1, 2, 3, 4]));
      return net.op('FULLY_CONNECTED', [x, filter, undefined], {
        sizes: [-1, -1, 4],
        options: { keepNumDims: 1 },
        ...int16,
      });
    }),
    'its output has a shape that a constant RESHAPE cannot give',
    { ...NOT_RUN, options: { target: 'lce' } },
  ],
  'batches with too few paddings': [
    paddedBatches('f32', [1, 4, 6, 3], [2], [2, 0], [2, 3, 6, 3]),
    'it has no stored padding for each spatial axis',
    NOT_RUN,
  ],
  'an int16 SQRT': [single('SQRT', [given('q16', ROWS)], given('q16', ROWS)), 'it is not quantized int8', NOT_RUN],
  'a TILE of nothing': [
    single('TILE', [given('f32', [0]), ints([2])], given('f32', [0])),
    'its output is empty',
    NOT_RUN,
  ],
  'an EXPAND_DIMS that gains values': [
    single('EXPAND_DIMS', [given('i32', [3]), given('i32', [1])], given('i32', [2, 3])),
    'its shapes do not fit',
    NOT_RUN,
  ],
  'a CONCATENATION of 23 with a ReLU': [
    single('CONCATENATION', Array(23).fill(given('f32', [2, 2])), given('f32', [2, 46]), [
      'ConcatenationOptions',
      { axis: 1, fusedActivationFunction: RELU },
    ]),
    'it has an activation',
    NOT_RUN,
  ],
  'an int64 SELECT': [
    single('SELECT', [given('bool', [2]), given('i64', [2]), given('i64', [2])], given('i64', [2])),
    "the runtime would not run the replacement's SELECT_V2 either",
    NOT_RUN,
  ],
};

export const NEAR_MISSES = refusedBy('replaceMissingOperators', REPLACEMENTS, WARNED_ON_MICRO);
