/** How subgraphs call each other, and what they keep between runs. */
import { calledBy } from '../../graph/callees.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';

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

/** An operator without outputs, such as ASSIGN_VARIABLE, is there for what it leaves behind. */
export function changesState({ kind, outputs }: Operator): boolean {
  return outputs.length === 0 && kind !== 'CALL_ONCE';
}

/** Whether one run leaves something behind for the next. */
export function hasState(model: Model): boolean {
  const initializers = calledBy(model, ['CALL_ONCE']);
  return model.subgraphs.some((subgraph) => !initializers.has(subgraph) && subgraph.operators.some(changesState));
}

/** Tells whether a READ_VARIABLE always gives what CALL_ONCE put there, as with a filter that is expanded once. */
export function constantReads(model: Model): (read: Operator) => boolean {
  const initializers = calledBy(model, ['CALL_ONCE']);
  const changing = new Set<string | undefined>([undefined]);
  for (const subgraph of model.subgraphs) {
    if (initializers.has(subgraph)) continue;
    for (const operator of subgraph.operators) {
      if (operator.kind === 'READ_VARIABLE') continue;
      for (const input of operator.inputs) changing.add(variableOf(input?.producer));
    }
  }
  return (read) => !changing.has(variableOf(read.inputs[0]?.producer));
}
