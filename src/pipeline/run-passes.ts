import type { Conversion } from '../passes/conversion.js';
import type { Pass } from '../passes/pass.js';

/** `observe` is called after each pass: tests check the graph there, and contributors print it. */
export function runPasses(conversion: Conversion, passes: readonly Pass[], observe?: (pass: string) => void): void {
  for (const { name, run } of passes) {
    conversion.refusals.length = 0;
    run(conversion);
    for (const subgraph of conversion.model.subgraphs) subgraph.sweep();
    // A stream holds on to the operators that it was made from, which the pass may have replaced.
    conversion.evaluator.forget();
    observe?.(name);
  }
}
