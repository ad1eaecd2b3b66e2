import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Refusal } from '../patterns/refusal.js';
import type { Conversion, Scope } from './conversion.js';

export interface Pass {
  name: string;
  run(conversion: Conversion): void;
}

/** The subgraphs whose data flow is regular enough to rewrite. */
export function regularScopes({ scopes }: Conversion): Scope[] {
  return scopes.filter(({ subgraph }) => !subgraph.irregularity);
}

/** Passes over the whole model, named by their keys: the command's bundle keeps no names of functions. */
export function onModel(passes: Record<string, Pass['run']>): Pass[] {
  return Object.entries(passes).map(([name, run]) => ({ name, run }));
}

/** Passes that take one subgraph at a time, named by their keys. */
export function onSubgraphs(passes: Record<string, (scope: Scope) => void>, scopesOf = regularScopes): Pass[] {
  return Object.entries(passes).map(([name, visit]) => ({
    name,
    run(conversion) {
      for (const scope of scopesOf(conversion)) visit(scope);
    },
  }));
}

/** The passes, where a target or an option calls for them. */
export function when(condition: unknown, passes: Pass[]): Pass[] {
  return condition ? passes : [];
}

export type { Refusal };

/** Looks at one operator. It returns a refusal if the pattern is there and a condition fails, and else nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a rule without conditions has no return statement
export type Rule = (operator: Operator) => Refusal | void;

/** Records a refusal where a `Rule` cannot return it, such as in a helper that returns a tensor. */
export function refuse({ conversion }: Pick<Scope, 'conversion'>, operator: Operator, reason: Refusal): undefined {
  conversion.refusals.push({ operator, reason });
}

/** Applies a rule to each operator of these kinds that has an input and one output. New operators go right before it. */
export function rewriteEach(scope: Scope, kinds: readonly Kind[], rule: Rule): void {
  scope.subgraph.rewrite((operator) => {
    if (!operator.hasOperands(1)) return;
    scope.emit.before(operator);
    const reason = rule(operator);
    if (reason) refuse(scope, operator, reason);
  }, kinds);
}
