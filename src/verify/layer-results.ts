import type { LayerResult } from '../results/verification.js';
import { plural } from '../wording.js';
import type { Layer } from './model/dataflow.js';

export type Counts = Pick<LayerResult, 'compared' | 'ties' | 'faults'>;

type Place = Pick<Layer, 'name' | 'depth'> | undefined;

/** Adds up what was found for each layer of one of the original's subgraphs. */
export class LayerResults {
  private readonly results = new Map<string, { depth: number; result: LayerResult }>();

  /** In the order in which they run. */
  get layers(): LayerResult[] {
    return [...this.results.values()].sort((a, b) => a.depth - b.depth).map(({ result }) => result);
  }

  add(layer: Place, counts: Counts, noun: string): void {
    const result = this.resultOf(layer);
    for (const count of ['compared', 'ties', 'faults'] as const) result[count] += counts[count];
    if (counts.faults > 0)
      this.fail(layer, `${plural(counts.faults, noun)}${counts.compared > 0 ? ` of ${counts.compared}` : ''} wrong`);
  }

  fail(layer: Place, detail: string): void {
    const result = this.resultOf(layer);
    result.passed = false;
    result.detail ??= detail;
  }

  private resultOf(layer: Place): LayerResult {
    const { name = '(before the first layer)', depth = -1 } = layer ?? {};
    const key = `${depth} ${name}`;
    const entry = this.results.get(key) ?? { depth, result: { name, passed: true, compared: 0, ties: 0, faults: 0 } };
    this.results.set(key, entry);
    return entry.result;
  }
}
