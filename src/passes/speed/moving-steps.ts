/** The steps of a form that only move values, and their sizes. */
import { elementCount, withLastSize } from '../../graph/shapes.js';
import { ints, type Operand, type Sizes, type Step, step } from './form.js';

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
export function reshape(values: Operand, sizes: Sizes): Step {
  return step('RESHAPE', [values, ints(sizes.shape.with(0, -1))], sizes);
}

export function permuted({ shape, dynamicShape }: Sizes, order: number[]): Sizes {
  return { shape: order.map((axis) => shape[axis]), dynamicShape: order.map((axis) => dynamicShape[axis]) };
}

export function transpose(values: Operand, order: number[]): Step {
  return step('TRANSPOSE', [values, ints(order)], permuted(values, order));
}

export function concatenate(parts: Operand[]): Operand {
  if (parts.length === 1) return parts[0];
  if (parts.length > MAX_PARTS) return concatenate([concatenate(parts.slice(0, MAX_PARTS)), ...parts.slice(MAX_PARTS)]);
  const channels = parts.reduce((sum, { shape }) => sum + shape[3], 0);
  return step('CONCATENATION', parts, withChannels(parts[0], channels), { axis: 3 });
}

/** Cuts `first` values off the start of an axis, and `last` off its end, whatever its size. */
export function crop(values: Operand, axis: number, first: number, last: number): Step {
  const zeros = values.shape.map(() => 0);
  const bounds = [zeros.with(axis, first), zeros.with(axis, 0 - last), zeros.map(() => 1)].map((each) => ints(each));
  const endMask = 2 ** zeros.length - 1 - (last > 0 ? 2 ** axis : 0);
  const sizes = resized(values, axis, values.shape[axis] - first - last);
  return step('STRIDED_SLICE', [values, ...bounds], sizes, { endMask });
}

/** One of `count` equal parts of an axis. */
export function part(values: Operand, axis: number, index: number, count: number): Operand {
  const size = values.shape[axis] / count;
  return count === 1 ? values : crop(values, axis, index * size, (count - 1 - index) * size);
}
