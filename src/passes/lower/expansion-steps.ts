/** The builtin steps that every target's expansion ends in. */
import type { Emitter } from '../../graph/emitter.js';
import { alongAxis, elementCount, type Shape } from '../../graph/shapes.js';
import type { Tensor, TensorSpec } from '../../graph/tensor.js';
import { blockShapes, hasScale, isChannelScaled, type LowBitWeights, tableCount } from '../../weights/low-bit.js';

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
  const [held, count] = [elementCount(values.shape.slice(ids ? 1 : 0)), elementCount(shape)];
  if (held === count) return reshape(values, shape);
  const bounds = [emit.ints('begin', ids ? [0, 0] : [0]), emit.ints('shape', ids ? [-1, count] : [count])];
  const trimmed = emit.op('SLICE', [reshape(values, [held]), ...bounds], spec([count]));
  return shape.length === 1 ? trimmed : reshape(trimmed, shape);
}

/** The shape over which the scales broadcast. */
export function scaledShape(weights: LowBitWeights): Shape {
  return isChannelScaled(weights) ? weights.shape : blockShapes(weights, weights.blocks.size).values;
}

/** The type of the tables: a scale is applied in float. */
export function entryType(weights: LowBitWeights, type: string): string {
  return hasScale(weights) ? 'FLOAT32' : type;
}

export function inType(type: string, values: ArrayLike<number>): Float32Array | Int8Array {
  return type === 'INT8' ? Int8Array.from(values) : Float32Array.from(values);
}

export function paletteOf(emit: Emitter, entries: ArrayLike<number>, type: string): Tensor {
  return emit.constant('palette', type, [entries.length], inType(type, entries));
}

/** Turns INT32 indices into the entries of their channels' tables. With `ids`, for the rows that they looked up. */
export function lookUp(emit: Emitter, indices: Tensor, weights: LowBitWeights, type: string, ids?: Tensor): Tensor {
  const tables = tableCount(weights);
  const palette = paletteOf(emit, weights.palette, entryType(weights, type));
  if (tables === 1) return gather(emit, palette, indices);
  const starts = Array.from({ length: tables }, (_, table) => table * weights.entriesPerTable);
  const offsets = emit.ints('offsets', starts, alongAxis(weights.shape, weights.axis, tables));
  return gather(emit, palette, emit.map('ADD', indices, [ids ? gather(emit, offsets, ids) : offsets]));
}

export function cast(emit: Emitter, values: Tensor, type: string): Tensor {
  return values.type === type ? values : emit.map('CAST', values, [], type);
}

/** Applies the scales to table entries in their `scaledShape`, and gives them the filter's shape and type. */
export function scaleAndCast(emit: Emitter, entries: Tensor, weights: LowBitWeights, type: string): Tensor {
  const { shape, axis } = weights;
  const times = (scales: Float32Array, sizes: Shape): Tensor =>
    emit.map('MUL', entries, [emit.constant('scale', 'FLOAT32', sizes, scales)]);
  if (isChannelScaled(weights)) {
    const { scale } = weights;
    return cast(emit, hasScale(weights) ? times(scale, alongAxis(shape, axis, scale.length)) : entries, type);
  }
  const { size, scales } = weights.blocks;
  return cast(emit, emit.reshape(times(scales, blockShapes(weights, size).scales), { type: 'FLOAT32', shape }), type);
}
