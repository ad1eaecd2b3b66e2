import type { Operator } from '../../graph/operator.js';
import { formFault } from '../../runtimes/builtin-kernels.js';
import type { Scope } from '../conversion.js';

/** Whether it is a builtin that the target's runtime lacks or gets wrong, whatever version the file gives it. */
export function isFaulty({ conversion }: Scope, operator: Operator): boolean {
  const isBuiltin = !operator.isCustom && !operator.kind.startsWith('idea:');
  return isBuiltin && formFault(conversion.target.runtime, operator) !== undefined;
}

/** Visits each such operator that has an input and one output. New operators go right before it. */
export function rewriteFaulty(scope: Scope, visit: (operator: Operator) => void): void {
  scope.subgraph.rewrite((operator) => {
    if (!operator.hasOperands(1) || !isFaulty(scope, operator)) return;
    scope.emit.before(operator);
    visit(operator);
  });
}
