import type { Tensor } from '../graph/tensor.js';
import type { LowBitWeights } from '../weights/low-bit.js';
import type { Scope } from './conversion.js';
import type { LiftedFilter } from './lifted-filter.js';

/** A tensor that stands for a lifted filter with its weights rearranged. It has no bytes until it is lowered. */
export function deriveFilter({ conversion, emit }: Scope, filter: Tensor, weights: LowBitWeights): Tensor {
  const derived = emit.tensor('filter', { type: filter.type, shape: weights.shape, quantization: filter.quantization });
  conversion.filters.set(derived, { ...(conversion.filters.get(filter) as LiftedFilter), weights });
  return derived;
}
