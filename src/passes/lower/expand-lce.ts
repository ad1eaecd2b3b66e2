import { LCE_DEQUANTIZE } from '../../graph/kinds.js';
import { lastSize, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { BuiltinExpansion, filtersInUse } from './expand-builtin.js';
import { scaleAndCast } from './expansion-steps.js';
import { lowerFilters, storeWords } from './lower-filters.js';

function expandSigns(scope: Scope, filter: Tensor, lifted: LiftedFilter): Tensor {
  const { emit } = scope;
  const { shape, indices } = lifted.weights;
  const fillsWords = lastSize(shape) % 32 === 0;
  const words = fillsWords
    ? storeWords(scope, lifted, indices.words, 'rows', withLastSize(shape, lastSize(shape) / 32))
    : storeWords(scope, lifted, indices.words, 'tight');
  const signs = emit.op(LCE_DEQUANTIZE, [words], { type: 'FLOAT32', shape: fillsWords ? shape : [indices.length] });
  return scaleAndCast(
    emit,
    fillsWords ? signs : emit.reshape(signs, { type: 'FLOAT32', shape }),
    lifted.weights,
    filter.type,
  );
}

/** Stores the low-bit filters that no binary kernel takes as words: LceDequantize expands signs, builtins the rest. */
export function lowerFiltersToLce(scope: Scope): void {
  const builtin = new BuiltinExpansion(
    scope,
    filtersInUse(scope).filter(({ weights }) => !isBinary(weights)),
  );
  lowerFilters(scope, {
    expand: (filter, lifted) =>
      isBinary(lifted.weights) ? expandSigns(scope, filter, lifted) : builtin.expand(filter, lifted),
    isShared: (operator) => builtin.isShared(operator),
    whySlower: (layer, { weights }) =>
      `LCE has no binary kernel for ${isBinary(weights) ? `this ${layer.name}` : 'weights other than ±k'}`,
  });
}
