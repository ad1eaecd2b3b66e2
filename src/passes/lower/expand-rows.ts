/** The steps around the expansion of the rows that an embedding looks up. */
import type { Emitter } from '../../graph/emitter.js';
import { reshapeRowsLike } from '../../graph/repeat-reshape.js';
import { type Shape, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Lookup } from '../../patterns/layers.js';
import { hasScale, type LowBitWeights } from '../../weights/low-bit.js';
import { cast, extended, floatStore, gather } from './expansion-steps.js';

export function flatten(emit: Emitter, ids: Tensor): Tensor {
  if (ids.shape.length === 1) return ids;
  return emit.reshapeBatch(ids, { type: ids.type, shape: [ids.count], signature: ids.isStatic ? undefined : [-1] });
}

/** The shape of a row's entries, over which its scales broadcast. */
export function rowShape({ shape: [, length], blockSize }: LowBitWeights): Shape {
  return blockSize ? [length / blockSize, blockSize] : [length];
}

/** From the entries of each row to its weights. Nothing is reshaped here, by which `liftLookups` finds the end. */
export function scaleRows(emit: Emitter, entries: Tensor, weights: LowBitWeights, type: string, ids: Tensor): Tensor {
  const { shape, scale, offsets, columnScale } = weights;
  const store = floatStore(emit, weights, true);
  const ofRows = (role: string, values: Float32Array): Tensor =>
    values.length === 1
      ? store(role, [1], values)
      : gather(emit, store(role, [shape[0], ...withLastSize(rowShape(weights), 1)], values), ids);
  let values = entries;
  if (offsets) values = emit.map('SUB', values, [ofRows('zero_points', offsets)]);
  if (offsets || hasScale(weights)) values = emit.map('MUL', values, [ofRows('scale', scale)]);
  if (columnScale) values = emit.map('MUL', values, [store('column_scale', [shape[1]], columnScale)]);
  return cast(emit, values, type);
}

/** A program may resize any axis of the ids, also where the file states its size. */
function shapeLikeIds(emit: Emitter, rows: Tensor, ids: Tensor, length: number): Tensor {
  const spec = extended(ids, rows.type, [length]);
  return ids.shape.length < 2 ? emit.reshapeBatch(rows, spec) : reshapeRowsLike(emit, rows, ids, spec);
}

/** Gives the rows the shape of the lookup's output, and dequantizes them where an EMBEDDING_LOOKUP did. */
export function asLookedUp(emit: Emitter, rows: Tensor, { table, ids, dequantizesBy }: Lookup): Tensor {
  const shaped = shapeLikeIds(emit, rows, ids, table.shape[1]);
  if (!dequantizesBy) return shaped;
  const scales =
    dequantizesBy.length === 1
      ? emit.floats('scale', dequantizesBy)
      : gather(emit, emit.floats('scale', dequantizesBy, [dequantizesBy.length, 1]), ids);
  return emit.map('MUL', cast(emit, shaped, 'FLOAT32'), [scales]);
}
