/** The builtin steps that every target's expansion ends in. */

import { floatToHalf } from '../../bits/views.js';
import type { Emitter } from '../../graph/emitter.js';
import { alongAxis, elementCount, type Shape } from '../../graph/shapes.js';
import type { Tensor, TensorSpec } from '../../graph/tensor.js';
import {
  blockShapes,
  columnAxis,
  hasScale,
  isUnscaled,
  type LowBitWeights,
  tableStart,
} from '../../weights/low-bit.js';
import { storedType } from '../../weights/packed-size.js';

/** `input`'s shape with more axes after it. */
export function extended(input: Tensor, type: string, sizes: Shape): TensorSpec {
  const signature = input.isStatic ? undefined : [...input.dynamicShape, ...sizes];
  return { type, shape: [...input.shape, ...sizes], signature };
}

export function gather(emit: Emitter, table: Tensor, indices: Tensor): Tensor {
  return emit.op('GATHER', [table, indices], extended(indices, table.type, table.shape.slice(1)));
}

/** The first values of `values` that fill `shape`. With `ids`, the same within each row that they looked up. */
export function trimTo(emit: Emitter, values: Tensor, shape: Shape, ids?: Tensor): Tensor {
  const { type } = values;
  const spec = (sizes: Shape): TensorSpec => (ids ? extended(ids, type, sizes) : { type, shape: sizes });
  const reshape = (input: Tensor, sizes: Shape): Tensor =>
    ids ? emit.reshapeBatch(input, spec(sizes)) : emit.reshape(input, spec(sizes));
  const held = elementCount(values.shape.slice(ids ? 1 : 0));
  const count = elementCount(shape);
  if (held === count) return reshape(values, shape);
  const bounds = [emit.ints('begin', ids ? [0, 0] : [0]), emit.ints('shape', ids ? [-1, count] : [count])];
  // SLICE takes a stated shape for granted, even after a resize.
  const open = ids ? { signature: [-1, count] } : {};
  const trimmed = emit.op('SLICE', [reshape(values, [held]), ...bounds], { ...spec([count]), ...open });
  return shape.length === 1 ? trimmed : reshape(trimmed, shape);
}

/** The shape over which the scales broadcast. */
export function scaledShape(weights: LowBitWeights): Shape {
  return weights.blockSize ? blockShapes(weights, weights.blockSize).values : weights.shape;
}

/** The type of the tables: a scale is applied in float. */
export function entryType(weights: LowBitWeights, type: string): string {
  return isUnscaled(weights) ? type : 'FLOAT32';
}

export function inType(type: string, values: ArrayLike<number>): Float32Array | Int8Array {
  return type === 'INT8' ? Int8Array.from(values) : Float32Array.from(values);
}

export function paletteOf(emit: Emitter, entries: ArrayLike<number>, type: string): Tensor {
  return emit.constant('palette', type, [entries.length], inType(type, entries));
}

/** Turns INT32 indices into the entries of their channels' tables. With `ids`, for the rows that they looked up. */
export function lookUp(emit: Emitter, indices: Tensor, weights: LowBitWeights, type: string, ids?: Tensor): Tensor {
  const { shape, axis } = weights;
  const palette = paletteOf(emit, weights.palette, entryType(weights, type));
  if (!weights.channelsPerTable) return gather(emit, palette, indices);
  const starts = Array.from({ length: shape[axis] }, (_, channel) => tableStart(weights, channel));
  const offsets = emit.ints('offsets', starts, alongAxis(shape, axis, starts.length));
  return gather(emit, palette, emit.map('ADD', indices, [ids ? gather(emit, offsets, ids) : offsets]));
}

export function cast(emit: Emitter, values: Tensor, type: string): Tensor {
  return values.type === type ? values : emit.map('CAST', values, [], type);
}

/**
 * These floats as a tensor of `type`, which must hold them exactly, but as FLOAT32 for FLOAT16. After a resize,
 * TensorFlow Lite loses a float16 constant, so its bits are stored as INT16.
 */
export function storeAs(emit: Emitter, role: string, type: string, shape: Shape, values: Float32Array): Tensor {
  if (type !== 'FLOAT16') return emit.constant(role, type, shape, inType(type, values));
  const bits = Int16Array.from(values, (value) => floatToHalf(value) ?? 0);
  const halves = emit.map('BITCAST', emit.constant(role, 'INT16', shape, bits), [], 'FLOAT16');
  return emit.map('DEQUANTIZE', halves, [], 'FLOAT32');
}

/** Gives one of the weights' lists of floats as a tensor. */
export type FloatStore = (role: string, shape: Shape, values: Float32Array) => Tensor;

/** Stores each list in its `storedType`. */
export function floatStore(emit: Emitter, weights: LowBitWeights, hasFloat16: boolean): FloatStore {
  return (role, shape, values) =>
    cast(emit, storeAs(emit, role, storedType(values, weights, hasFloat16), shape, values), 'FLOAT32');
}

/** Takes table entries in their `scaledShape` to the weights, in the filter's shape and type. */
export function scaleAndCast(
  emit: Emitter,
  entries: Tensor,
  weights: LowBitWeights,
  type: string,
  hasFloat16 = false,
): Tensor {
  const { shape, axis, scale, blockSize, offsets, columnScale } = weights;
  const store = floatStore(emit, weights, hasFloat16);
  const sizes = blockSize ? blockShapes(weights, blockSize).scales : alongAxis(shape, axis, scale.length);
  let values = entries;
  if (offsets) values = emit.map('SUB', values, [store('zero_points', sizes, offsets)]);
  if (offsets || hasScale(weights)) values = emit.map('MUL', values, [store('scale', sizes, scale)]);
  if (blockSize) values = emit.reshape(values, { type: 'FLOAT32', shape });
  if (columnScale) {
    const columns = alongAxis(shape, columnAxis(weights), columnScale.length);
    values = emit.map('MUL', values, [store('column_scale', columns, columnScale)]);
  }
  return cast(emit, values, type);
}
