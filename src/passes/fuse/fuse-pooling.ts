import { BINARIZE } from '../../graph/kinds.js';
import { isPlainMaxPool } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { repeatOnSigns } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';

/**
 * Binarizes before a max pooling instead of after it, so that the pooling runs on packed words.
 *
 *     MAX_POOL_2D → Binarize    becomes    Binarize → MAX_POOL_2D
 */
export function fusePooling(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, [BINARIZE], (binarize) => {
    const { input, output } = binarize;
    const pool = input.producer;
    if (!pool || !isPlainMaxPool(pool) || input.type !== 'FLOAT32') return;
    if (input.soleConsumer === binarize)
      emit.redefine(output, repeatOnSigns(emit, pool, emit.map(BINARIZE, pool.input)));
  });
}
