import { sameElements } from '../../bits/views.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Conversion, Scope } from '../conversion.js';
import { ConstantCopier, operatorsBehind } from './copy-constants.js';
import { hasControlEdges, subgraphsRunBy } from './expand-once.js';

function nameOf({ options }: Operator): string {
  return JSON.stringify([options.container ?? '', options.sharedName ?? '']);
}

function variableOf(handle: Operator | undefined): string | undefined {
  return handle?.kind === 'VAR_HANDLE' && handle.hasOperands(0) && !handle.output.pinned ? nameOf(handle) : undefined;
}

/** What each variable is given, if the subgraph does nothing but compute variables from constants. */
function assignmentsOf({ evaluator }: Conversion, subgraph: Subgraph): Map<string, Tensor> | undefined {
  if (subgraph.irregularity || subgraph.tensors.some(({ pinned }) => pinned)) return undefined;
  const assigned = new Map<string, Tensor>();
  const explained = new Set<Operator | undefined>();
  const { operators } = subgraph;
  for (const operator of operators) {
    if (operator.kind !== 'ASSIGN_VARIABLE') continue;
    const [resource, values] = operator.inputs;
    const variable = variableOf(resource?.producer);
    if (!variable || assigned.has(variable) || !values?.producer || !evaluator.stream(values)) return undefined;
    assigned.set(variable, values);
    for (const each of [operator, resource?.producer, ...operatorsBehind(values)]) explained.add(each);
  }
  return assigned.size > 0 && explained.size === operators.length ? assigned : undefined;
}

/** Inlines the model's last subgraph, if one other starts by calling it, and only reads its variables. */
function inlineLast(conversion: Conversion, scopes: Scope[], calls: Operator[], handles: Operator[]): boolean {
  const { subgraphs, signatures } = conversion.model;
  const index = subgraphs.length - 1;
  const isCall = (each: Operator): boolean => each.kind === 'CALL_ONCE' && each.option('initSubgraphIndex') === index;
  const itsCalls = calls.filter(isCall);
  if (itsCalls.length === 0 || signatures.some(({ subgraph }) => subgraph === subgraphs[index])) return false;
  const caller = scopes.find(({ subgraph }) => subgraph.operators[0] === itsCalls[0]);
  const assigned = caller && !caller.subgraph.irregularity && assignmentsOf(conversion, subgraphs[index]);
  if (!caller || !assigned || caller.index === index) return false;

  const { subgraph, emit } = caller;
  const valuesOf = (handle: Operator | undefined): Tensor | undefined => assigned.get(variableOf(handle) ?? '');
  const isRead = (reader: Operator): boolean => {
    const values = reader.kind === 'READ_VARIABLE' && reader.hasOperands(1) && valuesOf(reader.input.producer);
    const { output } = reader;
    return Boolean(values && !output.pinned && output.type === values.type && sameElements(output.shape, values.shape));
  };
  const { operators } = subgraph;
  const ours = operators.filter((operator) => valuesOf(operator));
  const named = handles.filter((handle) => assigned.has(nameOf(handle)));
  if (named.length !== ours.length + assigned.size || operators.filter(isCall).length < itsCalls.length) return false;
  if (!ours.every(({ output }) => [...output.consumers].every(isRead))) return false;

  const copier = new ConstantCopier(emit);
  for (const read of operators.filter(isRead)) {
    emit.before(read);
    const values = copier.copy(valuesOf(read.input.producer) as Tensor);
    values.quantization = read.output.quantization;
    subgraph.replaceUses(read.output, values);
    subgraph.remove(read);
  }
  for (const operator of [...itsCalls, ...ours]) subgraph.remove(operator);
  subgraphs.pop();
  return true;
}

/**
 * The reverse of expand-once.ts. A variable that anything else assigns, or reads before it is set, stays.
 *
 *     CALL_ONCE { words → expansion → ASSIGN_VARIABLE }, READ_VARIABLE → layer   becomes   words → expansion → layer
 */
export function inlineExpansions(conversion: Conversion): void {
  const { model } = conversion;
  if (model.subgraphs.length < 2 || hasControlEdges(model)) return;
  const { operators } = model;
  const lastBranch = operators.flatMap(subgraphsRunBy).reduce((a, b) => Math.max(a, b), 0);
  const [calls, handles] = ['CALL_ONCE', 'VAR_HANDLE'].map((name) => operators.filter(({ kind }) => kind === name));
  const { scopes } = conversion;
  while (model.subgraphs.length - 1 > lastBranch && inlineLast(conversion, scopes, calls, handles));
}
