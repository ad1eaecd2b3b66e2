/** Recovers to the last bit the column scales of weights that are known up to rounding, and the values before them. */
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { type Factor, linkFactors, newFactor, solveFactors } from './exact-table.js';
import { aroundAxis, columnAxis, hasScale, hasUnitEntries, type LowBitWeights, tableStart } from './low-bit.js';
import { forEachChunk, type Stream } from './stream.js';

/** So many products pin a factor down. */
const PRODUCTS = 24;
/** With more entries than these, the search would take seconds. */
const MAX_ENTRIES = 8192;

/** Notes the product, unless both factors have enough, or have it already. */
function link(entry: Factor, column: Factor, weight: number): void {
  const fewer = entry.products.length < column.products.length ? entry : column;
  if (fewer.products.length < PRODUCTS && !fewer.products.some(({ other }) => other === entry || other === column))
    linkFactors(entry, column, weight);
}

/**
 * A guess at the exact form of `weights`, for the caller to check. Each must be the product of just two factors: its
 * column's scale, and either its entry or, with entries of 0 and ±1, its channel's scale.
 */
export function exactColumns(stream: Stream, weights: LowBitWeights, evaluator: Evaluator): LowBitWeights | undefined {
  const { shape, indices, palette, scale, offsets, columnScale } = weights;
  const isPerChannel = scale.length > 1;
  const values = isPerChannel ? scale : palette;
  if (!columnScale || offsets || values.length > MAX_ENTRIES) return undefined;
  if (isPerChannel ? !hasUnitEntries(weights) : hasScale(weights)) return undefined;
  const entries = Array.from(values, (value) => newFactor(Math.abs(value), false));
  const columns = Array.from(columnScale, (gain) => newFactor(Math.abs(gain), true));
  const [, channels, inner] = aroundAxis(weights);
  const stride = elementCount(shape.slice(columnAxis(weights) + 1));
  evaluator.chargePass(stream);
  forEachChunk(stream, (chunk, start) => {
    for (let at = start; at < start + chunk.length; ) {
      const channel = Math.floor(at / inner) % channels;
      const table = tableStart(weights, channel);
      for (const end = Math.min(start + chunk.length, at + inner - (at % inner)); at < end; at++) {
        const entry = entries[isPerChannel ? channel : table + indices.get(at)];
        const column = columns[((at / stride) | 0) % columns.length];
        if (chunk[at - start] !== 0) link(entry, column, Math.abs(chunk[at - start]));
      }
    }
  });
  const seen = (factors: Factor[]): Factor[] => factors.filter(({ products }) => products.length > 0);
  if (!solveFactors(seen(entries), seen(columns), () => evaluator.maySearch())) return undefined;
  const solved = (rough: Float32Array, factors: Factor[]): Float32Array =>
    rough.map((value, at) => Math.sign(value) * factors[at].float);
  return {
    ...weights,
    [isPerChannel ? 'scale' : 'palette']: solved(values, entries),
    columnScale: solved(columnScale, columns),
  };
}
