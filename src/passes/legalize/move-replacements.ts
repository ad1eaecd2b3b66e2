/** Exact replacements for operators that only move values. Those that use sizes are for a runtime that cannot resize. */
import type { ByKind } from '../../graph/kinds.js';
import { storedSizes } from '../../graph/shape-arithmetic.js';
import { elementCount, type Shape } from '../../graph/shapes.js';
import { slicedAxes } from '../../graph/strided-slice.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import type { Replacement } from './arithmetic-replacements.js';
import { closeSizes } from './close-sizes.js';

/** TFLite Micro's CONCATENATION takes no more. */
const MAX_PARTS = 10;

const withShape = ({ type, quantization }: Tensor, shape: Shape): TensorSpec => ({ type, shape, quantization });

const atFixedSizes =
  (replace: Replacement): Replacement =>
  (scope, operator) => {
    const { isStatic } = operator.input;
    if (!isStatic && scope.conversion.target.runtime !== 'tflm') return 'its sizes may change';
    const replacement = replace(scope, operator);
    if (typeof replacement === 'object' && !isStatic) closeSizes(scope.conversion);
    return replacement;
  };

/** The same values as int8, 128 steps lower. */
function signed({ type, shape, signature, quantization }: Tensor): TensorSpec | undefined {
  if (type !== 'UINT8' || quantization?.scale?.length !== 1) return undefined;
  const zeroPoint = BigInt64Array.of((quantization.zeroPoint?.[0] ?? 0n) - 128n);
  return { type: 'INT8', shape, signature, quantization: { ...quantization, zeroPoint } };
}

/** `bool → TRANSPOSE   becomes   bool → CAST → int8 → TRANSPOSE → CAST`, and likewise with QUANTIZE for uint8. */
const throughInt8: Replacement = ({ emit }, { kind, fields, inputs: [, ...rest], input, output }) => {
  const isBool = input.type === 'BOOL';
  const [from, to] = [input, output].map((end) => (isBool ? shapedLike(end, 'INT8') : signed(end)));
  if (!from || !to) return 'it moves neither booleans nor quantized uint8';
  const conversion = isBool ? 'CAST' : 'QUANTIZE';
  const moved = emit.tensor(kind.toLowerCase(), to);
  emit.operator(kind, [emit.op(conversion, [input], from), ...rest], [moved], fields);
  return emit.op(conversion, [moved], output);
};

/** `x → EXPAND_DIMS   becomes   x → RESHAPE` */
const reshape: Replacement = ({ emit }, { input, output }) =>
  input.count === output.count ? emit.reshape(input, withShape(output, output.shape)) : 'its shapes do not fit';

/** `SELECT   becomes   SELECT_V2`, unless its condition picks whole rows. */
const select: Replacement = ({ emit }, { inputs, input, output }) =>
  input.shape.length === 0 || input.shape.length === output.shape.length
    ? emit.op('SELECT_V2', [...inputs], output)
    : 'its condition picks whole rows';

/** `x → TILE   becomes   x → RESHAPE [outer, 1, inner] → BROADCAST_TO [outer, n, inner]` for each axis, then RESHAPE. */
const tile: Replacement = ({ emit }, { inputs, input, output }) => {
  const counts = inputs[1] && storedSizes(inputs[1]);
  if (counts?.length !== input.shape.length) return 'it has no stored count for each axis';
  if (input.count * elementCount(counts) !== output.count) return 'its shapes do not fit';
  if (output.count === 0) return 'its output is empty';
  let tiled = input;
  for (const [axis, count] of counts.entries()) {
    if (count === 1) continue;
    const inner = elementCount(input.shape.slice(axis));
    const rows = emit.reshape(tiled, withShape(input, [tiled.count / inner, 1, inner]));
    const shape = rows.shape.with(1, count);
    tiled = emit.op('BROADCAST_TO', [rows, emit.ints('shape', shape)], withShape(input, shape));
  }
  return emit.reshape(tiled, withShape(output, output.shape));
};

/** `x → STRIDED_SLICE with an ellipsis, a new axis or an offset   becomes   x → a plain one, or SLICE → RESHAPE` */
const plainSlice: Replacement = ({ emit }, operator) => {
  const { inputs, input, output } = operator;
  const values = inputs.map((each) => each && storedSizes(each));
  const axes = slicedAxes(operator, input.shape, values)?.filter(({ isNew }) => !isNew);
  if (!axes) return 'its bounds are not stored';
  if (axes.some(({ stride }) => !(stride > 0))) return 'it runs backwards';
  const sizes = axes.map(({ size }) => size);
  if (elementCount(sizes) !== output.count) return 'its shapes do not fit';
  const starts = axes.map(({ start }) => start);
  const strides = axes.map(({ stride }) => stride);
  const ends = axes.map(({ start, size, stride }) => start + (size - 1) * stride + 1);
  const begin = emit.ints('begin', starts);
  const spec = withShape(input, sizes);
  const sliced = strides.every((stride) => stride === 1)
    ? emit.op('SLICE', [input, begin, emit.ints('shape', sizes)], spec)
    : emit.op('STRIDED_SLICE', [input, begin, emit.ints('end', ends), emit.ints('strides', strides)], spec);
  return emit.reshape(sliced, withShape(output, output.shape));
};

/** `a CONCATENATION of many   becomes` one of a few shorter ones. */
const joinInRounds: Replacement = ({ emit }, operator) => {
  const { inputs, output } = operator;
  const axis = (operator.option('axis') + output.shape.length) % output.shape.length;
  let parts = inputs.filter((input) => input !== undefined);
  if (parts.length <= MAX_PARTS || !(axis >= 0)) return undefined;
  if (operator.option('fusedActivationFunction')) return 'it has an activation';
  const join = (group: Tensor[]): Tensor => {
    const size = group.reduce((sum, part) => sum + (part.shape[axis] ?? 0), 0);
    return emit.op('CONCATENATION', group, withShape(output, output.shape.with(axis, size)), { axis });
  };
  while (parts.length > 1) {
    const round = parts;
    parts = Array.from({ length: Math.ceil(round.length / MAX_PARTS) }, (_, group) =>
      join(round.slice(group * MAX_PARTS, (group + 1) * MAX_PARTS)),
    );
  }
  return parts[0];
};

/**
 * TFLite Micro's kernel never sets the value that it pads with, and so takes whatever the arena holds.
 *
 *     x → SPACE_TO_BATCH_ND with padding   becomes   x → PAD → SPACE_TO_BATCH_ND without
 */
const padFirst: Replacement = ({ emit }, { inputs: [, blocks, paddings], input, output }) => {
  const spatial = paddings && storedSizes(paddings);
  const rank = input.shape.length;
  if (spatial?.length !== 2 * (rank - 2)) return 'it has no stored padding for each spatial axis';
  const amounts = [0, 0, ...spatial, 0, 0];
  const shape = input.shape.map((size, axis) => size + amounts[2 * axis] + amounts[2 * axis + 1]);
  const signature = input.signature?.map((size, axis) => (size < 0 ? size : shape[axis]));
  const padded = emit.op('PAD', [input, emit.ints('paddings', amounts, [rank, 2])], {
    ...withShape(input, shape),
    signature,
  });
  const none = emit.ints(
    'paddings',
    spatial.map(() => 0),
    [rank - 2, 2],
  );
  return emit.op('SPACE_TO_BATCH_ND', [padded, blocks, none], output);
};

export const MOVES: ByKind<Replacement> = {
  CONCATENATION: atFixedSizes(joinInRounds),
  DEPTH_TO_SPACE: throughInt8,
  EXPAND_DIMS: atFixedSizes(reshape),
  GATHER: throughInt8,
  GATHER_ND: throughInt8,
  MIRROR_PAD: throughInt8,
  PAD: throughInt8,
  SELECT: select,
  SLICE: throughInt8,
  SPACE_TO_BATCH_ND: padFirst,
  SPACE_TO_DEPTH: throughInt8,
  STRIDED_SLICE: atFixedSizes(plainSlice),
  TILE: atFixedSizes(tile),
  TRANSPOSE: throughInt8,
};
