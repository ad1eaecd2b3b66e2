import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { inherentFault, needsRepair } from '../runtimes/builtin-kernels.js';
import type { Scope } from './conversion.js';
import { type Rule, rewriteEach } from './pass.js';

/** Whether it is a builtin that the target's runtime lacks or gets wrong, whatever version the file gives it. */
export function isFaulty({ conversion }: Scope, operator: Operator): boolean {
  return needsRepair(conversion.target.runtime, operator);
}

/** Call it before a rewrite that gives the operator's weights their true meaning. */
export function warnIfRepaired({ conversion }: Scope, operator: Operator): void {
  const fault = inherentFault(operator);
  if (fault)
    conversion.warnings.add(
      `LiteRT miscomputes the input's ${fault.what}. The result computes what those weights mean, so the two differ.`,
    );
}

/** Visits each such operator of these kinds that has an input and one output. New operators go right before it. */
export function rewriteFaulty(scope: Scope, kinds: readonly Kind[], rule: Rule): void {
  rewriteEach(scope, kinds, (operator) => (isFaulty(scope, operator) ? rule(operator) : undefined));
}
