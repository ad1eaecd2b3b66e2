/** Checks a graph's order, links, types, shapes and labels. */
import { quote } from '../errors.js';
import { holds } from './labels.js';
import type { Model } from './model.js';
import type { Operator } from './operator.js';
import { brokenContract } from './operator-contracts.js';
import type { Subgraph } from './subgraph.js';
import type { Tensor } from './tensor.js';

/** Whether a tensor has its values from a side table, until it is lowered. */
type IsLifted = (tensor: Tensor) => boolean;

function hasValues(tensor: Tensor, ran: Set<Operator>, isLifted: IsLifted): boolean {
  if (tensor.producer) return ran.has(tensor.producer);
  const { data, isInput, source, count } = tensor;
  return Boolean(data || isInput || source?.isVariable || source?.externalBuffer || count === 0 || isLifted(tensor));
}

function faultsOf({ operators, outputs, tensors }: Subgraph, isLifted: IsLifted, faults: string[]): void {
  const ran = new Set<Operator>();
  for (const operator of operators) {
    const early = operator.inputs.find((input) => input && !hasValues(input, ran, isLifted));
    const isLinked =
      operator.inputs.every((input) => !input || input.consumers.has(operator)) &&
      operator.outputs.every((output) => !output || output.producer === operator);
    const fault = early
      ? `reads ${quote(early.name)} before it is written`
      : isLinked
        ? brokenContract(operator)
        : 'is not linked to its tensors';
    if (fault) faults.push(`the ${operator.name} for ${quote(operator.outputs[0]?.name ?? '')} ${fault}`);
    ran.add(operator);
  }
  for (const output of outputs)
    if (!hasValues(output, ran, () => false)) faults.push(`the output ${quote(output.name)} is never written`);
  for (const tensor of tensors) {
    if (tensor.label && (tensor.type !== 'INT32' || tensor.isQuantized || !holds(tensor, tensor.label)))
      faults.push(`the label of ${quote(tensor.name)} does not fit it`);
    if (!tensor.source && tensor.data && tensor.isDense && tensor.data.length < tensor.denseBytes)
      faults.push(`the constant ${quote(tensor.name)} has too few bytes`);
  }
}

/** A clause for each fault. Subgraphs that passes leave alone are not looked at. */
export function findFaults({ subgraphs }: Model, isLifted: IsLifted = () => false): string[] {
  const faults: string[] = [];
  for (const subgraph of subgraphs) if (!subgraph.irregularity) faultsOf(subgraph, isLifted, faults);
  return faults;
}
