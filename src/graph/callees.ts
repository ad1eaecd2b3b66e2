/** The subgraphs that operators run. */
import type { Table } from '../format/layout.js';
import type { Kind } from './kinds.js';
import type { Model } from './model.js';
import type { Operator } from './operator.js';
import type { Subgraph } from './subgraph.js';

const CALLERS = /^(IF|WHILE|CALL_ONCE|STABLEHLO_.*)$/;
const OPTION_FIELDS = ['builtinOptions', 'builtinOptions2'] as const;
const isCallee = (option: string): boolean => option.endsWith('SubgraphIndex');

/** A copy of the operator's fields, with each index of a subgraph passed through `renumber`. */
export function withCallees({ fields }: Operator, renumber: (index: number) => number): Operator['fields'] {
  const copy: Table = { ...fields };
  for (const field of OPTION_FIELDS) {
    const options = Object.entries(copy[field] ?? {});
    if (!options.some(([name]) => isCallee(name))) continue;
    copy[field] = Object.fromEntries(
      options.map(([name, value]) => [name, isCallee(name) ? renumber(Number(value)) : value]),
    );
  }
  return copy;
}

/** For IF: then and else. For WHILE: the condition and the body. A damaged file may name one that it lacks. */
export function calleeIndices(operator: Operator): number[] {
  const indices: number[] = [];
  if (CALLERS.test(operator.kind)) withCallees(operator, (index) => indices.push(index));
  return indices;
}

export function calleesOf(operator: Operator, { subgraphs }: Model): Subgraph[] {
  return calleeIndices(operator).flatMap((index) => subgraphs[index] ?? []);
}

/** The subgraphs that operators of these kinds run. */
export function calledBy(model: Model, kinds: readonly Kind[]): Set<Subgraph> {
  const callers = model.operators.filter(({ kind }) => kinds.includes(kind));
  return new Set(callers.flatMap((caller) => calleesOf(caller, model)));
}

export function branchesOf(model: Model): Set<Subgraph> {
  return calledBy(model, ['IF', 'WHILE']);
}
