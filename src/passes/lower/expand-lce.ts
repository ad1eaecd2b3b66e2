import { LCE_DEQUANTIZE } from '../../graph/kinds.js';
import { lastSize, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isOnlyLookedUp } from '../../patterns/layers.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { BuiltinExpansion, filtersInUse } from './expand-builtin.js';
import { scaleAndCast } from './expansion-steps.js';
import { type Expanded, expandedType, lowerFilters, storeWords } from './lower-filters.js';

function expandSigns(scope: Scope, filter: Tensor, lifted: LiftedFilter): Expanded {
  const { emit } = scope;
  const { shape, indices } = lifted.weights;
  const fillsWords = lastSize(shape) % 32 === 0;
  const words = fillsWords
    ? storeWords(scope, lifted, indices.words, 'rows', withLastSize(shape, lastSize(shape) / 32))
    : storeWords(scope, lifted, indices.words, 'tight');
  const signs = emit.op(LCE_DEQUANTIZE, [words], { type: 'FLOAT32', shape: fillsWords ? shape : [indices.length] });
  const shaped = fillsWords ? signs : emit.reshape(signs, { type: 'FLOAT32', shape });
  return { words, values: scaleAndCast(emit, shaped, lifted.weights, expandedType(filter), true) };
}

/**
 * Stores the low-bit weights that no binary kernel takes as words. Builtin operators expand all but binary filters:
 *
 *     binary weights → layer      becomes      words → LceDequantize → MUL → layer
 */
export function lowerFiltersToLce(scope: Scope): void {
  const others = filtersInUse(scope).filter(([filter, { weights }]) => !isBinary(weights) || isOnlyLookedUp(filter));
  const builtin = new BuiltinExpansion(scope, new Map(others));
  lowerFilters(scope, {
    expand: (filter, lifted) =>
      isBinary(lifted.weights) ? expandSigns(scope, filter, lifted) : builtin.expand(filter, lifted),
    expandRows: (lookup, lifted) => builtin.expandRows(lookup, lifted),
    isShared: (operator) => builtin.isShared(operator),
    whySlower: (layer, { weights }) =>
      isBinary(weights)
        ? `LCE has no binary kernel for this ${layer.name}`
        : 'its weights are not binary, with two opposite values in each channel',
  });
}
