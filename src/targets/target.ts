import type { Model } from '../graph/model.js';
import type { Pass } from '../passes/conversion.js';
import type { Report } from '../report/types.js';

export interface TargetDefinition {
  name: Report['target'];
  passes: readonly Pass[];
  /** Operators that must not be in the result. A model that has one is rewritten even with nothing to pack. */
  forbids(kind: string): boolean;
  /** Operators that the runtime lacks, and that are worth a rewrite where they can be replaced. */
  replaces?: readonly string[];
  /** Throws for a rewritten model that the runtime would load and get wrong. */
  check?(model: Model): void;
  /** What the result needs, and what it costs. */
  describe(model: Model): Pick<Report, 'runtime' | 'speed' | 'firmware'>;
}
