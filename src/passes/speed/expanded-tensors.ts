import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { RULES } from '../../weights/rules.js';

/** The tensors that these operators compute from constants alone: true for those that come from packed words. */
export function constantResults(operators: Operator[]): Map<Tensor | undefined, boolean> {
  const results = new Map<Tensor | undefined, boolean>();
  for (const operator of operators) {
    const { kind, inputs, outputs } = operator;
    if (!RULES.has(kind) || !(kind === TFLM_DECODE || operator.hasOperands(1))) continue;
    if (!inputs.every((input) => results.has(input) || input?.constantData)) continue;
    const isPacked = inputs.some((input) => input?.label || results.get(input));
    for (const output of outputs) if (output) results.set(output, isPacked);
  }
  return results;
}

/** The tensors that are expanded from words, and read by something other than a further step of expansion. */
export function expandedFilters(operators: Operator[], results = constantResults(operators)): Tensor[] {
  const isFilter = (tensor: Tensor): boolean =>
    results.get(tensor) === true && [...tensor.consumers].some(({ output }) => !results.has(output));
  return operators.flatMap(({ outputs }) => outputs as Tensor[]).filter(isFilter);
}

/** The operators outside the subgraphs that CALL_ONCE runs. */
export function operatorsOfEachRun({ operators, subgraphs }: Model): Operator[] {
  const calls = operators.filter(({ kind }) => kind === 'CALL_ONCE');
  const initializers = new Set(calls.map((call) => subgraphs[call.option('initSubgraphIndex')]));
  return subgraphs.flatMap((subgraph) => (initializers.has(subgraph) ? [] : subgraph.operators));
}
