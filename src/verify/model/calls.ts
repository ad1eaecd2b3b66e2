/** How subgraphs call each other, and what they keep between runs. */
import type { Table } from '../../format/layout.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';

const OPTION_FIELDS = ['builtinOptions', 'builtinOptions2'] as const;

/** A copy of the operator's fields, with each index of a subgraph passed through `renumber`. */
export function withCallees({ fields }: Operator, renumber: (index: number) => number): Operator['fields'] {
  const copy: Table = { ...fields };
  for (const field of OPTION_FIELDS) {
    const options = Object.entries(copy[field] ?? {});
    if (!options.some(([name]) => name.endsWith('SubgraphIndex'))) continue;
    copy[field] = Object.fromEntries(
      options.map(([name, value]) => [name, name.endsWith('SubgraphIndex') ? renumber(Number(value)) : value]),
    );
  }
  return copy;
}

/** For IF: then and else. For WHILE: the condition and the body. */
export function calleesOf(operator: Operator, { subgraphs }: Model): Subgraph[] {
  const indices: number[] = [];
  withCallees(operator, (index) => indices.push(index));
  return indices.flatMap((index) => subgraphs[index] ?? []);
}

export function isCall({ kind }: Operator): boolean {
  return kind === 'IF' || kind === 'WHILE' || kind === 'STABLEHLO_COMPOSITE';
}

/** What LiteRT.js cannot run: custom operators, and fused recurrent layers, whose state is a variable tensor. */
export function isUnrunnable({ isCustom, inputs }: Operator): boolean {
  return isCustom || inputs.some((input) => input?.source?.isVariable);
}

export function variableOf(handle: Operator | undefined): string | undefined {
  return handle?.kind === 'VAR_HANDLE' ? `${handle.options.container} ${handle.options.sharedName}` : undefined;
}

function initializersOf(model: Model): Subgraph[] {
  return model.operators.flatMap((call) => (call.kind === 'CALL_ONCE' ? calleesOf(call, model) : []));
}

/** An operator without outputs, such as ASSIGN_VARIABLE, is there for what it leaves behind. */
export function changesState({ kind, outputs }: Operator): boolean {
  return outputs.length === 0 && kind !== 'CALL_ONCE';
}

/** Whether one run leaves something behind for the next. */
export function hasState(model: Model): boolean {
  const initializers = initializersOf(model);
  return model.subgraphs.some((subgraph) => !initializers.includes(subgraph) && subgraph.operators.some(changesState));
}

/** Tells whether a READ_VARIABLE always gives what CALL_ONCE put there, as with a filter that is expanded once. */
export function constantReads(model: Model): (read: Operator) => boolean {
  const initializers = initializersOf(model);
  const changing = new Set<string | undefined>([undefined]);
  for (const subgraph of model.subgraphs) {
    if (initializers.includes(subgraph)) continue;
    for (const operator of subgraph.operators) {
      if (operator.kind === 'READ_VARIABLE') continue;
      for (const input of operator.inputs) changing.add(variableOf(input?.producer));
    }
  }
  return (read) => !changing.has(variableOf(read.inputs[0]?.producer));
}
