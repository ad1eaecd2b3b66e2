/** The builtin steps that put the kept values of pruned weights in their places. */

import { countOnes } from '../../bits/fields.js';
import type { Emitter } from '../../graph/emitter.js';
import type { Tensor } from '../../graph/tensor.js';
import type { LowBitWeights } from '../../weights/low-bit.js';
import { storedType } from '../../weights/packed-size.js';
import { gather, storeAs } from './expansion-steps.js';

/**
 * Each weight's place among the kept values, counted from 1, and 0 for one that was pruned. `bits` is the mask as
 * INT32. Where it is in rows, `starts` has the number of values that are kept before each.
 */
export function keptPositions(emit: Emitter, bits: Tensor, starts?: Tensor): Tensor {
  const counts = emit.map('CUMSUM', bits, [emit.ints('axis', [bits.shape.length - 1], [])]);
  return emit.map('MUL', starts ? emit.map('ADD', counts, [starts]) : counts, [bits]);
}

/** The `starts` for the rows that `ids` look up. */
export function rowStarts(emit: Emitter, { indices, shape: [rows, length] }: LowBitWeights, ids: Tensor): Tensor {
  const starts = new Int32Array(rows);
  for (let row = 1; row < rows; row++)
    starts[row] = starts[row - 1] + countOnes(indices.words, (row - 1) * length, row * length);
  return gather(emit, emit.constant('row_starts', 'INT32', [rows, 1], starts), ids);
}

/** The constant of the kept values, after a 0 for the pruned ones. `type` is the filter's. */
export function storeKept(
  emit: Emitter,
  weights: LowBitWeights,
  kept: Float32Array,
  type: string,
  hasFloat16: boolean,
): Tensor {
  const values = new Float32Array(1 + kept.length);
  values.set(kept, 1);
  return storeAs(emit, 'kept', type === 'INT8' ? type : storedType(kept, weights, hasFloat16), [values.length], values);
}

/** Puts that 0 before a list that is computed. */
export function afterZero(emit: Emitter, values: Tensor): Tensor {
  return emit.op('PAD', [values, emit.ints('paddings', [1, 0], [1, 2])], {
    type: values.type,
    shape: [1 + values.count],
  });
}
