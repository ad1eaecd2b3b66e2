/**
 * Models that LiteRT runs, and that another runtime does not as they are. `rewrittenOn` lists the targets that make
 * them run; on the others they come out byte for byte, unless they have something to pack. `slack` is for layers that
 * round their inputs on LiteRT.
 */
import { bytesOf } from '../../src/bits/views.js';
import { TFLITE } from '../../src/format/tflite-tables.js';
import { builtinOptions } from '../../src/graph/operator-options.js';
import { buildProbe, given, ints, stored } from '../runtimes/probes/operand.js';
import { inBranch, inComposite, inLoop } from './control-flow.js';
import { lceQuantize } from './lce-cases.js';
import { edited } from './models.js';
import { declared, Net, quantization, VALID } from './net.js';

/** One operator, at the version that a converter gives it. */
function single(kind, inputs, output, options, version) {
  return () => buildProbe({ kind, inputs, outputs: [output], options, version }).bytes;
}

const MICRO = ['tflm'];
const BOTH = ['lce', 'tflm'];
const ROWS = [4, 8];

const clampOf = (kind, type, output = {}) => single(kind, [given(type, ROWS)], given(type, ROWS, output));
const byConstants = (kind, values) =>
  single(kind, [given('i32', [6, 1]), ints(values)], given('i32', [6, values.length]));

function dense(type, version, data = 'f32') {
  const inputs = [given(data, [2, 64]), stored(type, [16, 64], { zeroPoint: 0, scale: 1 / 64 }), undefined];
  const options = ['FullyConnectedOptions', { asymmetricQuantizeInputs: Number(data === 'f32') }];
  return single(
    'FULLY_CONNECTED',
    inputs,
    given(data, [2, 16], data === 'f32' ? {} : { scale: 1 / 2 }),
    options,
    version,
  );
}

function convolution(type, rest, version) {
  const inputs = [given('f32', [1, 5, 5, 8]), stored(type, [8, 3, 3, 8], { zeroPoint: 0, scale: 1 / 256, ...rest })];
  const options = ['Conv2DOptions', { padding: VALID, strideH: 1, strideW: 1 }];
  return single('CONV_2D', [...inputs, stored('f32', [8])], given('f32', [1, 3, 3, 8]), options, version);
}

const lookup = (type, version) =>
  single(
    'EMBEDDING_LOOKUP',
    [given('i32', [5]), stored(type, [8, 64], { zeroPoint: 0 })],
    given('f32', [5, 64]),
    undefined,
    version,
  );

function stridedSlice([begin, end, strides], shape, result, options) {
  const inputs = [given('f32', shape), ints(begin), ints(end), ints(strides)];
  return single('STRIDED_SLICE', inputs, given('f32', result), ['StridedSliceOptions', options]);
}

function shapeOf(net, x) {
  const shape = net.emit.tensor('shape', net.spec([x.shape.length], 'INT32'));
  net.emit.operator('SHAPE', [x], [shape], builtinOptions('ShapeOptions', { outType: 2 }));
  return shape;
}

const doubled = (net, x) =>
  net.op('CONCATENATION', [x, net.op('NEG', [x])], { sizes: x.dynamicShape, options: { axis: 0 } });

function siamese() {
  const net = new Net();
  const joined = net.op('CONCATENATION', [net.input([-1, 64]), net.input([-1, 64])], { options: { axis: 0 } });
  const halves = [0, 1].map(() => net.emit.tensor('half', net.spec([-1, 16])));
  const options = builtinOptions('SplitOptions', { numSplits: 2 });
  net.emit.operator('SPLIT', [net.ints([0], []), net.dense(joined)], halves, options);
  return net.build(net.op('SUB', halves));
}

/** A dense layer that stores every other weight of each row. */
function sparseLayer() {
  const bytes = declared([1, 8], (net, x) => net.dense(x, { filter: net.constant([4, 8], 0, { name: 'filter' }) }));
  const vector = (count, at) => ({ values: Array.from({ length: count }, (_, index) => at(index)) });
  const columns = {
    format: 1,
    arraySegmentsType: 1,
    arraySegments: vector(5, (row) => 4 * row),
    arrayIndicesType: 1,
    arrayIndices: vector(16, (index) => 2 * (index % 4)),
  };
  return edited(bytes, ({ subgraphs: [{ tensors }], buffers, operatorCodes }) => {
    const filter = tensors.find(({ name }) => name === 'filter');
    const dimMetadata = [{ denseSize: 4 }, columns].map((level) => TFLITE.create('DimensionMetadata', level));
    filter.sparsity = { traversalOrder: [0, 1], dimMetadata };
    buffers[filter.buffer].data = bytesOf(Float32Array.from(vector(16, Math.sin).values));
    operatorCodes[0].version = 8;
  });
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
  'a packed output': {
    model: () => declared([1, 64], (net, x) => lceQuantize(net, net.dense(x, { channels: 64, bias: () => 0.1 }))),
    on: 'lce',
    packs: true,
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
  'int64 paddings': {
    model: single('PAD', [given('f32', ROWS), stored('i64', [2, 2], { values: [0, 1, 2, 0] })], given('f32', [5, 10])),
    rewrittenOn: MICRO,
  },
  'a broadcast to a computed shape': {
    model: () =>
      declared([-1, 8], (net, x) =>
        net.op('ADD', [x, net.op('BROADCAST_TO', [0.5, shapeOf(net, x)], { sizes: x.dynamicShape })]),
      ),
    rewrittenOn: MICRO,
  },
  'batches that are joined and split': { model: siamese, packs: true },
  'a batch that is doubled, sliced and broadcast over': {
    model: () =>
      declared([-1, 8], (net, x) => {
        const inputs = [doubled(net, doubled(net, x)), net.ints([1]), net.ints([0]), net.ints([1])];
        const rest = net.op('STRIDED_SLICE', inputs, { sizes: [-1, 8], options: { endMask: 1 } });
        return net.op('MUL', [x, rest]);
      }),
    rewrittenOn: MICRO,
  },
  'a doubled batch in a loop and a branch': {
    model: () =>
      declared([-1, 8], (net, x) => {
        const halve = (child, value) => child.op('MUL', [value, 0.5]);
        return inBranch(net, inLoop(net, doubled(net, x), halve), halve);
      }),
    rewrittenOn: MICRO,
  },
  'a binary layer in a loop': {
    model: () =>
      declared([1, 64], (net, x) =>
        inLoop(net, x, (body, value) => body.dense(body.binarize(value), { channels: 64, bias: () => 0.5 })),
      ),
    packs: true,
  },
  'a uint8 SPACE_TO_DEPTH': {
    model: single('SPACE_TO_DEPTH', [given('qu8', [1, 2, 4, 3])], given('qu8', [1, 1, 2, 12]), [
      'SpaceToDepthOptions',
      { blockSize: 2 },
    ]),
    rewrittenOn: MICRO,
  },
  'composites, one inside another': {
    model: () =>
      declared([2, 8], (net, x) => {
        const scaled = (child, value) => child.op('MUL', [value, [1, 2, 3, 4, 5, 6, 7, 8]]);
        const outer = (child, value) => child.op('TANH', [inComposite(child, value, scaled)]);
        return net.op('ADD', [inComposite(net, x, outer), inComposite(net, x, scaled)]);
      }),
    rewrittenOn: BOTH,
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
  'a sparse filter': { model: sparseLayer, rewrittenOn: MICRO },
  'float16 weights': {
    model: () => buildProbe({ kind: 'DEQUANTIZE', inputs: [stored('f16', ROWS)], outputs: [given('f32', ROWS)] }).bytes,
    rewrittenOn: MICRO,
  },
  'a dynamic-range dense layer': { model: dense('q8', 9), rewrittenOn: MICRO, slack: 0.1 },
  'a dynamic-range dense layer with a scale for each channel': {
    model: dense('q8/channel', 12),
    rewrittenOn: BOTH,
    slack: 0.1,
  },
  'a dynamic-range convolution': { model: convolution('q8/channel', {}, 5), rewrittenOn: MICRO, slack: 0.03 },
  'a dynamic-range convolution whose scales are alike': {
    model: convolution('q8/channel', { isAlike: true }, 5),
    rewrittenOn: BOTH,
    slack: 0.03,
  },
  'a convolution with 4-bit weights': {
    model: convolution('q4/channel', { scale: 1 / 32 }, 7),
    packs: true,
    slack: 0.03,
  },
  'a dense layer with 2-bit weights': { model: dense('q2/channel', 14), packs: true, slack: 0.01 },
  'an int8 dense layer with 2-bit weights': { model: dense('q2', 14, 'q8'), packs: true },
  'a dense layer with a scale for each block': { model: dense('q4/block', 13), packs: true, slack: 0.02 },
  'an embedding with a scale for each row': { model: lookup('q8/channel', 4), rewrittenOn: BOTH, mask: 7 },
  'a 4-bit embedding': { model: lookup('q4/channel', 4), packs: true, mask: 7 },
  'an embedding with a scale for each block': { model: lookup('q4/block', 4), packs: true, mask: 7 },
  'a dynamic-range batch matmul with binary weights': {
    model: () =>
      declared([2, 3, 64], (net, x) => {
        const filter = net.signs([64, 64], { scale: () => 127, type: 'INT8', quantization: quantization(1 / 127) });
        return net.op('BATCH_MATMUL', [x, filter], { sizes: x.shape, options: { asymmetricQuantizeInputs: 1 } });
      }),
    packs: true,
    slack: 0.15,
  },
  'a float filter with scales that nothing uses': {
    model: () =>
      declared([1, 64], (net, x) =>
        net.dense(x, { filter: net.signs([16, 64], { quantization: quantization(new Array(16).fill(0.5)) }) }),
      ),
    packs: true,
  },
};

/** Near misses, which TFLite Micro cannot run and that have no exact replacement, with the words of their warning. */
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
