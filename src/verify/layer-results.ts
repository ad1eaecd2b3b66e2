import type { LayerResult } from '../results/verification.js';
import { plural } from '../wording.js';
import type { Layer } from './model/dataflow.js';

export type Counts = Pick<LayerResult, 'compared' | 'ties' | 'faults'>;
export type ValueError = Pick<LayerResult, 'largestError' | 'tolerance'>;

type Place = Pick<Layer, 'name' | 'depth'> | undefined;

export function nameOf(layer: Place): string {
  return layer?.name ?? '(before the first layer)';
}

/** A fault comes before any error within its tolerance. Without any error, the widest tolerance is shown. */
function isWorse(error: ValueError, than: ValueError): boolean {
  const isFault = ({ largestError, tolerance }: ValueError): number => Number(largestError > tolerance);
  return (
    (isFault(error) - isFault(than) || error.largestError - than.largestError || error.tolerance - than.tolerance) > 0
  );
}

/** Adds up what was found for each layer of one of the original's subgraphs. */
export class LayerResults {
  private readonly results = new Map<string, { depth: number; result: LayerResult }>();

  /** In the order in which they run. */
  get layers(): LayerResult[] {
    return [...this.results.values()].sort((a, b) => a.depth - b.depth).map(({ result }) => result);
  }

  addValues(layer: Place, counts: Counts, error: ValueError, noun: string): void {
    const result = this.resultOf(layer);
    for (const count of ['compared', 'ties', 'faults'] as const) result[count] += counts[count];
    if (isWorse(error, result)) Object.assign(result, error);
    if (counts.faults > 0) this.fail(layer, `${plural(counts.faults, noun)} of ${counts.compared} wrong`);
  }

  addWeights(layer: Place, faults: number): void {
    this.resultOf(layer).faults += faults;
    if (faults > 0) this.fail(layer, `${plural(faults, 'weight')} wrong`);
  }

  /** The first detail is kept. */
  fail(layer: Place, detail: string): void {
    const result = this.resultOf(layer);
    result.passed = false;
    result.detail ??= detail;
  }

  private resultOf(layer: Place): LayerResult {
    const name = nameOf(layer);
    const depth = layer?.depth ?? -1;
    const key = `${depth} ${name}`;
    const entry = this.results.get(key) ?? {
      depth,
      result: { name, passed: true, compared: 0, ties: 0, faults: 0, largestError: 0, tolerance: 0 },
    };
    this.results.set(key, entry);
    return entry.result;
  }
}
