/** Recovers to the last bit the column scales of weights that are known up to rounding, and the values before them. */
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { type Factor, linkFactors, newFactor, solveFactors } from './exact-table.js';
import { columnAxis, type LowBitWeights, readWeights } from './low-bit.js';
import { CHUNK, forEachChunk, type Stream } from './stream.js';

/** So many products pin a factor down. */
const PRODUCTS = 24;
/** More values than these come from a scale for each row, and were rounded twice. */
const MAX_VALUES = 4096;

export interface ExactQuotients {
  gains: Float32Array;
  /** The value that gives `weight` when it is multiplied by `gain`. */
  divide(weight: number, gain: number): number;
}

/** Of the ascending `values`, the nearest to `value`. */
function nearest(values: Float32Array, value: number): number {
  let low = 0;
  for (let high = values.length - 1; low < high; ) {
    const middle = (low + high) >>> 1;
    if (values[middle] + values[middle + 1] < 2 * value) low = middle + 1;
    else high = middle;
  }
  return values[low];
}

/** `rows` times `gains` are the stream's weights, but for rounding. */
export function exactQuotients(
  stream: Stream,
  rows: LowBitWeights,
  gains: Float32Array,
  evaluator: Evaluator,
): ExactQuotients | undefined {
  const stride = elementCount(rows.shape.slice(columnAxis(rows) + 1));
  const columns = Array.from(gains, (gain) => newFactor(Math.abs(gain), true));
  const values = new Map<number, Factor>();
  const rough = new Float64Array(CHUNK);
  evaluator.chargePass(stream);
  forEachChunk(stream, (chunk, start) => {
    if (values.size > MAX_VALUES) return;
    readWeights(rows, start, rough.subarray(0, chunk.length));
    for (let at = 0; at < chunk.length; at++) {
      const magnitude = Math.abs(rough[at]);
      if (magnitude === 0 || chunk[at] === 0) continue;
      const column = columns[Math.floor((start + at) / stride) % columns.length];
      let value = values.get(magnitude);
      if (!value) {
        value = newFactor(magnitude, false);
        values.set(magnitude, value);
      }
      const fewer = value.products.length < column.products.length ? value : column;
      if (fewer.products.length >= PRODUCTS) continue;
      if (!fewer.products.some(({ other }) => other === value || other === column))
        linkFactors(value, column, Math.abs(chunk[at]));
    }
  });
  const seen = columns.filter(({ products }) => products.length > 0);
  if (values.size > MAX_VALUES || !solveFactors([...values.values()], seen, () => evaluator.maySearch()))
    return undefined;
  const magnitudes = Float32Array.from(values.values(), ({ float }) => float).sort();
  return {
    gains: gains.map((gain, column) => Math.sign(gain) * columns[column].float),
    divide: (weight, gain) =>
      weight ? Math.sign(weight / gain) * nearest(magnitudes, Math.abs(weight / gain)) : weight / gain,
  };
}
