import { BINARIZE } from '../../graph/kinds.js';
import { isMaxPool } from '../../patterns/structure.js';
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
  rewriteEach(scope, [BINARIZE], ({ input, output }) => {
    const pool = input.producer;
    if (!pool || !isMaxPool(pool) || input.type !== 'FLOAT32') return;
    if (pool.option('fusedActivationFunction')) return 'the pooling has an activation';
    if (!input.soleConsumer) return 'the pooled values have another reader';
    emit.redefine(output, repeatOnSigns(emit, pool, emit.map(BINARIZE, pool.input)));
  });
}
