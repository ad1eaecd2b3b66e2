import type { Kind } from '../../graph/kinds.js';
import { formFault } from '../../runtimes/builtin-kernels.js';
import type { Scope } from '../conversion.js';
import { rewriteFaulty } from '../faulty-operators.js';
import { ARITHMETIC } from './arithmetic-replacements.js';
import { MOVES } from './move-replacements.js';

/**
 * Writes an operator that the runtime lacks, or gets wrong, as others that give the same values. The two tables show
 * each graph before and after. A replacement that the runtime would not run either is dropped.
 */
export function replaceMissingOperators(scope: Scope): void {
  const { emit, conversion } = scope;
  const replacements = { ...ARITHMETIC, ...MOVES };
  rewriteFaulty(scope, Object.keys(replacements) as Kind[], (operator) => {
    const since = operator.previous;
    const replacement = replacements[operator.kind]?.(scope, operator);
    if (typeof replacement !== 'object') return replacement;
    for (let added = operator.previous; added && added !== since; added = added.previous)
      if (formFault(conversion.target.runtime, added))
        return `the runtime would not run the replacement's ${added.name} either`;
    replacement.label = operator.output.label;
    emit.redefine(operator.output, replacement);
    conversion.notes.add(
      `${operator.name} was replaced by operators that the runtime has, and that give the same values.`,
    );
  });
}
