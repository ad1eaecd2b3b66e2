/** The builtin steps that every target's expansion ends in. */
import type { Emitter } from '../../graph/emitter.js';
import { alongAxis, elementCount, type Shape } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasScale, type LowBitWeights, tableCount } from '../../weights/low-bit.js';

export function gather(emit: Emitter, table: Tensor, indices: Tensor): Tensor {
  return emit.op('GATHER', [table, indices], { type: table.type, shape: [...indices.shape, ...table.shape.slice(1)] });
}

/** The first values of `values` that fill `shape`. */
export function trimTo(emit: Emitter, values: Tensor, shape: Shape): Tensor {
  const { type } = values;
  const count = elementCount(shape);
  if (values.count === count) return emit.reshape(values, { type, shape });
  const flat = emit.reshape(values, { type, shape: [values.count] });
  const trimmed = emit.op('SLICE', [flat, emit.ints('begin', [0]), emit.ints('shape', [count])], {
    type,
    shape: [count],
  });
  return emit.reshape(trimmed, { type, shape });
}

/** Turns INT32 indices, shaped like the filter, into the entries of their channels' tables. */
export function lookUp(emit: Emitter, indices: Tensor, weights: LowBitWeights): Tensor {
  const tables = tableCount(weights);
  const starts = Array.from({ length: tables }, (_, table) => table * weights.entriesPerTable);
  const positions =
    tables > 1
      ? emit.map('ADD', indices, [emit.ints('offsets', starts, alongAxis(weights.shape, weights.axis, tables))])
      : indices;
  return gather(emit, emit.floats('palette', weights.palette), positions);
}

/** Applies the scale to FLOAT32 palette entries, and gives them the filter's type. */
export function scaleAndCast(emit: Emitter, entries: Tensor, weights: LowBitWeights, type: string): Tensor {
  const { shape, axis, scale } = weights;
  const scaled = hasScale(weights)
    ? emit.map('MUL', entries, [emit.floats('scale', scale, alongAxis(shape, axis, scale.length))])
    : entries;
  return type === 'FLOAT32' ? scaled : emit.map('CAST', scaled, [], type);
}

/** Whether one table, with no scale after it, serves every channel. */
export function isUniform(weights: LowBitWeights): boolean {
  return tableCount(weights) === 1 && weights.scale.length === 1;
}

export function inType(type: string, values: ArrayLike<number>): Float32Array | Int8Array {
  return type === 'INT8' ? Int8Array.from(values) : Float32Array.from(values);
}
