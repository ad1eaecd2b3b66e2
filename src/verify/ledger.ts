import type { LayerResult } from '../results/verification.js';
import { plural } from '../wording.js';
import type { Layer } from './subject.js';
import type { Tally } from './tally.js';

/** Adds up what was found for each layer of the converted model. */
export class Ledger {
  private readonly results = new Map<Layer | undefined, LayerResult>();

  constructor(layers: Layer[]) {
    for (const layer of layers) this.resultOf(layer);
  }

  /** In the order in which they run. */
  get layers(): LayerResult[] {
    return [...this.results].sort(([a], [b]) => (a?.depth ?? 0) - (b?.depth ?? 0)).map(([, result]) => result);
  }

  book(layer: Layer | undefined, tally: Tally, noun: string): void {
    const result = this.resultOf(layer);
    for (const count of ['compared', 'ties', 'faults'] as const) result[count] += tally[count];
    if (tally.faults > 0)
      this.fail(layer, `${plural(tally.faults, noun)}${tally.compared > 0 ? ` of ${tally.compared}` : ''} wrong`);
  }

  fail(layer: Layer | undefined, detail: string): void {
    const result = this.resultOf(layer);
    result.passed = false;
    result.detail ??= detail;
  }

  private resultOf(layer: Layer | undefined): LayerResult {
    const name = layer?.name ?? '(before the first layer)';
    const result = this.results.get(layer) ?? { name, passed: true, compared: 0, ties: 0, faults: 0 };
    this.results.set(layer, result);
    return result;
  }
}
