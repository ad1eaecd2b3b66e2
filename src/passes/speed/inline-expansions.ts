import { sameElements } from '../../bits/views.js';
import { branchesOf } from '../../graph/callees.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Conversion, Scope } from '../conversion.js';
import { type Refusal, refuse } from '../pass.js';
import { ConstantCopier, operatorsBehind } from './copy-constants.js';
import { hasControlEdges } from './expand-once.js';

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

/** Inlines the last subgraph, which `itsCalls` run once, if one other starts by calling it and only reads its variables. */
function inlineLast(
  conversion: Conversion,
  scopes: Scope[],
  itsCalls: Operator[],
  handles: Operator[],
): Refusal | undefined {
  const { subgraphs, signatures } = conversion.model;
  const last = subgraphs[subgraphs.length - 1];
  if (signatures.some(({ subgraph }) => subgraph === last)) return 'a signature runs its subgraph too';
  const caller = scopes.find(({ subgraph }) => subgraph.operators[0] === itsCalls[0]);
  if (!caller || caller.subgraph === last || caller.subgraph.irregularity) return 'it is not the first operator to run';
  const assigned = assignmentsOf(conversion, last);
  if (!assigned) return 'its subgraph does more than compute variables from constants';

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
  if (named.length !== ours.length + assigned.size) return 'another subgraph uses its variables';
  if (!itsCalls.every((call) => operators.includes(call))) return 'another subgraph calls its subgraph too';
  if (!ours.every(({ output }) => [...output.consumers].every(isRead))) return 'its variables are not only read';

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
  return undefined;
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
  const branches = branchesOf(model);
  const lastBranch = Math.max(
    0,
    model.subgraphs.findLastIndex((subgraph) => branches.has(subgraph)),
  );
  const [calls, handles] = ['CALL_ONCE', 'VAR_HANDLE'].map((name) => operators.filter(({ kind }) => kind === name));
  const { scopes } = conversion;
  for (let index = model.subgraphs.length - 1; index > lastBranch; index--) {
    const itsCalls = calls.filter((call) => call.option('initSubgraphIndex') === index);
    const reason = itsCalls.length > 0 && inlineLast(conversion, scopes, itsCalls, handles);
    if (reason) refuse({ conversion }, itsCalls[0], reason);
    // Subgraphs are known by their index, so only the last can go.
    if (model.subgraphs.length > index) return;
  }
}
