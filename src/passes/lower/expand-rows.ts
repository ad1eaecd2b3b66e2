/** The steps around the expansion of the rows that an embedding looks up. */
import { TENSOR_TYPES } from '../../format/tflite-tables.js';
import type { Emitter } from '../../graph/emitter.js';
import { builtinOptions } from '../../graph/operator-options.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Lookup } from '../../patterns/layers.js';
import { hasScale, type LowBitWeights, withScaleInTable } from '../../weights/low-bit.js';
import { cast, extended, gather, lookUp } from './expansion-steps.js';
import { joinFields } from './open-words.js';

export function flatten(emit: Emitter, ids: Tensor): Tensor {
  if (ids.shape.length === 1) return ids;
  return emit.reshapeBatch(ids, { type: ids.type, shape: [ids.count], signature: ids.isStatic ? undefined : [-1] });
}

/** From the fields of each row to its weights. Only indices are reshaped here, by which `liftLookups` finds the end. */
export function rowWeights(
  emit: Emitter,
  fields: Tensor,
  bits: number,
  table: LowBitWeights,
  type: string,
  ids: Tensor,
): Tensor {
  const weights = withScaleInTable(table);
  const [rows, length] = weights.shape;
  const blocks = weights.blockSize ? [length / weights.blockSize] : [];
  const indices = joinFields(emit, fields, bits, [...blocks, length / (blocks[0] ?? 1)], ids);
  const entries = lookUp(emit, indices, weights, type, ids);
  if (!hasScale(weights)) return entries;
  const scales = emit.constant('scale', 'FLOAT32', [rows, ...blocks, 1], weights.scale);
  return cast(emit, emit.map('MUL', entries, [gather(emit, scales, ids)]), type);
}

function shapeLikeIds(emit: Emitter, rows: Tensor, ids: Tensor, length: number): Tensor {
  const spec = extended(ids, rows.type, [length]);
  if (ids.dynamicShape.filter((size) => size < 0).length < 2) return emit.reshapeBatch(rows, spec);
  const rank = ids.shape.length;
  const sizes = emit.tensor('shape', { type: 'INT32', shape: [rank] });
  emit.operator('SHAPE', [ids], [sizes], builtinOptions('ShapeOptions', { outType: TENSOR_TYPES.indexOf('INT32') }));
  const shape = emit.op('CONCATENATION', [sizes, emit.ints('shape', [length])], { type: 'INT32', shape: [rank + 1] });
  return emit.op('RESHAPE', [rows, shape], spec);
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
