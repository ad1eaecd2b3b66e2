/** The steps of a form that only move values, and their sizes. */
import { TENSOR_TYPES } from '../../format/tflite-tables.js';
import { elementCount, lastSize, withLastSize } from '../../graph/shapes.js';
import { ints, type Operand, type OperatorSpec, type Sizes, step } from './form.js';

/** The most inputs of a CONCATENATION that XNNPACK takes. */
const MAX_PARTS = 5;

/** `sizes`, with one axis made `size` long. An axis that may change still may. */
export function resized({ shape, dynamicShape }: Sizes, axis: number, size: number): Sizes {
  return {
    shape: shape.with(axis, Math.max(1, size)),
    dynamicShape: dynamicShape[axis] < 0 ? dynamicShape : dynamicShape.with(axis, size),
  };
}

export function withChannels({ shape, dynamicShape }: Sizes, channels: number): Sizes {
  return { shape: withLastSize(shape, channels), dynamicShape: withLastSize(dynamicShape, channels) };
}

/** The sizes of `values` as rows of `length`. */
export function asRows(values: Operand, length: number): Sizes {
  const shape = [elementCount(values.shape) / length, length];
  return { shape, dynamicShape: values.dynamicShape.includes(-1) ? [-1, length] : shape };
}

/** The first size stays open, so that a runtime can resize the batch. */
export function reshape(values: Operand, sizes: Sizes): OperatorSpec {
  return step('RESHAPE', [values, ints(sizes.shape.with(0, -1))], sizes);
}

/** Rows of values in the shape that `like` has when the model runs, but for their own number of channels. */
export function reshapeLike(rows: Operand, like: Operand): OperatorSpec {
  const axis = like.shape.length - 1;
  const surplus = lastSize(like.shape) - lastSize(rows.shape);
  const sized = surplus > 0 ? crop(like, axis, 0, surplus) : surplus < 0 ? extend(like, axis, -surplus) : like;
  const vector = { shape: [axis + 1], dynamicShape: [axis + 1] };
  const shape = step('SHAPE', [sized], vector, { outType: TENSOR_TYPES.indexOf('INT32') });
  return step('RESHAPE', [rows, shape], sized);
}

export function permuted({ shape, dynamicShape }: Sizes, order: number[]): Sizes {
  return { shape: order.map((axis) => shape[axis]), dynamicShape: order.map((axis) => dynamicShape[axis]) };
}

export function transpose(values: Operand, order: number[]): OperatorSpec {
  return step('TRANSPOSE', [values, ints(order)], permuted(values, order));
}

export function concatenate(parts: Operand[]): Operand {
  if (parts.length === 1) return parts[0];
  if (parts.length > MAX_PARTS) return concatenate([concatenate(parts.slice(0, MAX_PARTS)), ...parts.slice(MAX_PARTS)]);
  const channels = parts.reduce((sum, { shape }) => sum + shape[3], 0);
  return step('CONCATENATION', parts, withChannels(parts[0], channels), { axis: 3 });
}

/** Cuts `first` values off the start of an axis, and `last` off its end, whatever its size, and steps through the rest. */
export function crop(values: Operand, axis: number, first: number, last: number, stride = 1): OperatorSpec {
  const zeros = values.shape.map(() => 0);
  const strides = zeros.map(() => 1).with(axis, stride);
  const bounds = [zeros.with(axis, first), zeros.with(axis, 0 - last), strides].map((each) => ints(each));
  const endMask = 2 ** zeros.length - 1 - (last > 0 ? 2 ** axis : 0);
  const sizes = resized(values, axis, Math.ceil((values.shape[axis] - first - last) / stride));
  return step('STRIDED_SLICE', [values, ...bounds], sizes, { endMask });
}

/** Adds `count` zeros at the end of an axis. */
export function extend(values: Operand, axis: number, count: number): OperatorSpec {
  const amounts = values.shape.flatMap((_, each) => [0, each === axis ? count : 0]);
  const sizes = resized(values, axis, values.shape[axis] + count);
  return step('PAD', [values, ints(amounts, [values.shape.length, 2])], sizes);
}

/** One of `count` equal parts of an axis. */
export function part(values: Operand, axis: number, index: number, count: number): Operand {
  const size = values.shape[axis] / count;
  return count === 1 ? values : crop(values, axis, index * size, (count - 1 - index) * size);
}
