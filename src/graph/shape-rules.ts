/** The shapes of each builtin's outputs, as its kernel works them out. An operator that is not listed has no rule. */

import { Padding } from '../format/tflite-tables.js';
import type { ByKind, Kind } from './kinds.js';
import { BITPACK_LAYER, LCE_BCONV, LCE_DEQUANTIZE, LCE_MAX_POOL, LCE_QUANTIZE } from './kinds.js';
import type { Operator } from './operator.js';
import { packedOutputShape } from './packed-layer.js';
import { broadcastShapes, elementCount, lastSize, type Shape, withLastSize } from './shapes.js';
import { slicedAxes } from './strided-slice.js';

/** An operator, with what is known of its inputs. */
export interface Operands {
  operator: Operator;
  /** Empty for an absent input. */
  shapes: Shape[];
  /** Of small integer tensors. */
  values: (readonly number[] | undefined)[];
}

/** One shape for all outputs, or one for each. Undefined where it depends on values that are not known. */
type Rule = (operands: Operands) => Shape | Shape[] | undefined;

const fromEnd = (axis: number, rank: number): number => (axis < 0 ? axis + rank : axis);
const replaced = (shape: Shape, axis: number, ...sizes: number[]): Shape =>
  axis >= 0 && axis < shape.length ? shape.toSpliced(axis, 1, ...sizes) : [Number.NaN];
const sum = (sizes: readonly number[]): number => sizes.reduce((total, size) => total + size, 0);

const same: Rule = ({ shapes }) => shapes[0];
const broadcast: Rule = ({ shapes }) => shapes.reduce<Shape | undefined>((a, b) => a && broadcastShapes(a, b), []);

const reduce: Rule = ({ operator, shapes: [shape], values }) => {
  const axes = values[1]?.map((axis) => fromEnd(axis, shape.length));
  return axes && shape.flatMap((size, axis) => (!axes.includes(axis) ? size : operator.option('keepDims') ? 1 : []));
};

const pad: Rule = ({ shapes: [shape], values: [, amounts] }) =>
  amounts && shape.map((size, axis) => size + amounts[2 * axis] + amounts[2 * axis + 1]);

function windowed(operator: Operator, [batch, ...image]: Shape, kernel: Shape, channels: number): Shape {
  const strides = [operator.option('strideH'), operator.option('strideW')];
  const dilations = [operator.option('dilationHFactor', 1), operator.option('dilationWFactor', 1)];
  const lost = (axis: number): number =>
    operator.option('padding') === Padding.same ? 0 : (kernel[axis] - 1) * dilations[axis];
  return [batch, ...strides.map((stride, axis) => Math.ceil((image[axis] - lost(axis)) / stride)), channels];
}

const pool: Rule = ({ operator, shapes: [image] }) =>
  windowed(operator, image, [operator.option('filterHeight'), operator.option('filterWidth')], image[3]);

const resize: Rule = ({ shapes: [image], values: [, size] }) => size && [image[0], ...size, image[3]];

/** An open batch is that of the first input. The other sizes are the output's own, as long as none may change. */
const keepsBatch: Rule = ({ operator: { input, output }, shapes: [shape] }) =>
  shape.every((size, axis) => axis === 0 || size === input.shape[axis]) && output.dynamicShape.lastIndexOf(-1) === 0
    ? replaced(output.shape, 0, shape[0])
    : undefined;

const reshape: Rule = ({ operator, shapes, values }) => {
  const given = shapes[1]?.length === 1 ? values[1] : (operator.options.newShape as number[] | undefined);
  const sizes = given ?? operator.output.dynamicShape;
  const known = sizes.filter((size) => size >= 0);
  if (known.length < sizes.length - 1) return undefined;
  const shape = sizes.map((size) => (size < 0 ? elementCount(shapes[0]) / elementCount(known) : size));
  return elementCount(shape) === elementCount(shapes[0]) ? shape : undefined;
};

const dense: Rule = ({ operator, shapes: [input, filter = []] }) =>
  operator.option('keepNumDims') ? withLastSize(input, filter[0]) : [elementCount(input) / filter[1], filter[0]];

const matmul: Rule = ({ operator, shapes: [a, b = []] }) => {
  const batch = broadcastShapes(a.slice(0, -2), b.slice(0, -2));
  const rows = a.length - (operator.option('adjX') ? 1 : 2);
  const columns = b.length - (operator.option('adjY') ? 2 : 1);
  return batch && [...batch, a[rows], b[columns]];
};

/** Replaces the features of the input with the number of units, which is the last size of a state. */
const recurrent =
  (state: number): Rule =>
  ({ shapes }) =>
    withLastSize(shapes[0], shapes[state]?.at(-1) ?? Number.NaN);

const withoutAxis: Rule = ({ shapes: [shape], values }) =>
  values[1] && replaced(shape, fromEnd(values[1][0], shape.length));

function each(rule: Rule, kinds: Kind[]): ByKind<Rule> {
  return Object.fromEntries(kinds.map((kind) => [kind, rule]));
}

const kinds = (names: string): Kind[] => names.split(' ') as Kind[];

export const SHAPE_RULES: ByKind<Rule> = {
  ...each(
    same,
    kinds(
      'ABS ADD_N CAST CEIL COS CUMSUM DENSIFY DEQUANTIZE DYNAMIC_UPDATE_SLICE ELU EXP FAKE_QUANT FLOOR GELU HARD_SWISH ' +
        'L2_NORMALIZATION LEAKY_RELU LOCAL_RESPONSE_NORMALIZATION LOG LOGICAL_NOT LOGISTIC LOG_SOFTMAX NEG QUANTIZE RELU ' +
        'RELU6 RELU_0_TO_1 RELU_N1_TO_1 REVERSE_SEQUENCE REVERSE_V2 ROUND RSQRT SIGN SIN SOFTMAX SQRT SQUARE TANH ZEROS_LIKE',
    ),
  ),
  ...each(
    broadcast,
    kinds(
      'ADD ATAN2 BITWISE_XOR DIV EQUAL FLOOR_DIV FLOOR_MOD GREATER GREATER_EQUAL LESS LESS_EQUAL LOGICAL_AND LOGICAL_OR ' +
        'MAXIMUM MINIMUM MUL NOT_EQUAL POW PRELU RIGHT_SHIFT SELECT_V2 SQUARED_DIFFERENCE SUB',
    ),
  ),
  ...each(reduce, ['MEAN', 'REDUCE_ALL', 'REDUCE_ANY', 'REDUCE_MAX', 'REDUCE_MIN', 'REDUCE_PROD', 'SUM']),
  ...each(pad, ['MIRROR_PAD', 'PAD', 'PADV2']),
  ...each(pool, ['AVERAGE_POOL_2D', 'L2_POOL_2D', 'MAX_POOL_2D']),
  ...each(resize, ['RESIZE_BILINEAR', 'RESIZE_NEAREST_NEIGHBOR']),
  ...each(withoutAxis, ['ARG_MAX', 'ARG_MIN']),
  ...each(keepsBatch, ['CONV_3D', 'SVDF', LCE_BCONV, LCE_DEQUANTIZE, LCE_MAX_POOL, LCE_QUANTIZE]),
  ...each(same, ['custom:Sign', 'custom:FlexSign', 'custom:LceBsign']),
  ...each(recurrent(18), ['UNIDIRECTIONAL_SEQUENCE_LSTM']),
  ...each(recurrent(4), ['RNN', 'UNIDIRECTIONAL_SEQUENCE_RNN']),
  [BITPACK_LAYER]: ({ operator, shapes }) => packedOutputShape(operator, shapes[0]),
  BATCH_MATMUL: matmul,
  BATCH_TO_SPACE_ND: ({ shapes: [[batch, ...rest]], values: [, blocks, crops] }) =>
    blocks &&
    crops && [
      batch / elementCount(blocks),
      ...rest.map((size, axis) => size * (blocks[axis] ?? 1) - sum(crops.slice(2 * axis, 2 * axis + 2))),
    ],
  BROADCAST_ARGS: ({ shapes: [a, b = []] }) => [Math.max(a[0], b[0])],
  BROADCAST_TO: ({ values }) => values[1],
  CONCATENATION: ({ operator, shapes }) => {
    const axis = fromEnd(operator.option('axis'), shapes[0].length);
    return replaced(shapes[0], axis, sum(shapes.map((shape) => shape[axis])));
  },
  CONV_2D: ({ operator, shapes: [image, filter = []] }) => windowed(operator, image, filter.slice(1), filter[0]),
  DEPTHWISE_CONV_2D: ({ operator, shapes: [image, filter = []] }) =>
    windowed(operator, image, filter.slice(1), filter[3]),
  DEPTH_TO_SPACE: ({ operator, shapes: [[batch, height, width, channels]] }) => {
    const block = operator.option('blockSize');
    return [batch, height * block, width * block, channels / block ** 2];
  },
  EMBEDDING_LOOKUP: ({ shapes: [indices, table = []] }) => [...indices, ...table.slice(1)],
  EXPAND_DIMS: ({ shapes: [shape], values }) =>
    values[1] && shape.toSpliced(fromEnd(values[1][0], shape.length + 1), 0, 1),
  FILL: ({ values }) => values[0],
  FULLY_CONNECTED: dense,
  GATHER: ({ operator, shapes: [table, indices = []] }) =>
    replaced(
      table,
      fromEnd(operator.option('axis'), table.length),
      ...indices.slice(fromEnd(operator.option('batchDims'), indices.length)),
    ),
  GATHER_ND: ({ shapes: [table, indices = []] }) => [...indices.slice(0, -1), ...table.slice(lastSize(indices))],
  PACK: ({ operator, shapes }) =>
    shapes[0].toSpliced(fromEnd(operator.option('axis'), shapes[0].length + 1), 0, shapes.length),
  RANGE: ({ values: [start, end, step] }) => start && end && step && [Math.ceil((end[0] - start[0]) / step[0])],
  RESHAPE: reshape,
  SELECT: ({ shapes }) => shapes[1],
  SHAPE: ({ shapes }) => [shapes[0].length],
  SLICE: ({ shapes: [shape], values: [, begin, sizes] }) =>
    sizes?.map((size, axis) => (size < 0 ? shape[axis] - (begin?.[axis] ?? Number.NaN) : size)),
  SPACE_TO_BATCH_ND: ({ shapes: [[batch, ...rest]], values: [, blocks, amounts] }) =>
    blocks &&
    amounts && [
      batch * elementCount(blocks),
      ...rest.map((size, axis) => (size + sum(amounts.slice(2 * axis, 2 * axis + 2))) / (blocks[axis] ?? 1)),
    ],
  SPACE_TO_DEPTH: ({ operator, shapes: [[batch, height, width, channels]] }) => {
    const block = operator.option('blockSize');
    return [batch, height / block, width / block, channels * block ** 2];
  },
  SPLIT: ({ operator, shapes: [, shape = []], values }) => {
    const axis = fromEnd(values[0]?.[0] ?? Number.NaN, shape.length);
    return replaced(shape, axis, shape[axis] / operator.outputs.length);
  },
  SPLIT_V: ({ shapes: [shape], values: [, sizes, axes] }) => {
    const axis = fromEnd(axes?.[0] ?? Number.NaN, shape.length);
    return sizes?.map((size) => replaced(shape, axis, size < 0 ? shape[axis] - sum(sizes) + size : size));
  },
  SQUEEZE: ({ operator, shapes: [shape] }) => {
    const axes = ((operator.options.squeezeDims ?? []) as number[]).map((axis) => fromEnd(axis, shape.length));
    return shape.filter((size, axis) => (axes.length > 0 ? !axes.includes(axis) : size !== 1));
  },
  STRIDED_SLICE: ({ operator, shapes, values }) =>
    slicedAxes(operator, shapes[0], values)?.flatMap(({ size, isDropped }) => (isDropped ? [] : size)),
  TILE: ({ shapes: [shape], values: [, counts] }) => counts && shape.map((size, axis) => size * counts[axis]),
  TOPK_V2: ({ shapes: [shape], values: [, count] }) => count && withLastSize(shape, count[0]),
  TRANSPOSE: ({ shapes: [shape], values }) => values[1]?.map((axis) => shape[fromEnd(axis, shape.length)]),
  TRANSPOSE_CONV: ({ values }) => values[0],
  UNPACK: ({ operator, shapes: [shape] }) => replaced(shape, fromEnd(operator.option('axis'), shape.length)),
};
