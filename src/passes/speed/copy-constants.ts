import { sameElements } from '../../bits/views.js';
import type { Emitter } from '../../graph/emitter.js';
import { copyTensor, GraphCopier } from '../../graph/graph-copier.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';

/** The operators that compute `tensor`, in an order in which they can run, leaving out what gives a `known` tensor. */
export function operatorsBehind(tensor: Tensor, known?: ReadonlyMap<Tensor, unknown>): Set<Operator> {
  const operators = new Set<Operator>();
  const visit = (each: Tensor | undefined): void => {
    if (!each?.producer || known?.has(each) || operators.has(each.producer)) return;
    each.producer.inputs.forEach(visit);
    operators.add(each.producer);
  };
  visit(tensor);
  return operators;
}

/** Repeats, in the emitter's subgraph, what another subgraph computes from constants. Shared steps are copied once. */
export class ConstantCopier {
  private readonly words = new Map<Uint8Array, Tensor>();
  private readonly copier = new GraphCopier(new Map(), (tensor) => this.sameWords(tensor) ?? copyTensor(tensor));

  constructor(private readonly emit: Emitter) {
    for (const tensor of emit.subgraph.tensors) if (tensor.label && tensor.data) this.words.set(tensor.data, tensor);
  }

  copy(tensor: Tensor): Tensor {
    for (const operator of operatorsBehind(tensor, this.copier.copies))
      this.emit.insert(this.copier.operator(operator));
    return this.copier.tensor(tensor);
  }

  /** Words that both subgraphs read, such as a tied embedding table, become one tensor again. */
  private sameWords({ data, name, shape }: Tensor): Tensor | undefined {
    const same = data && this.words.get(data);
    return same && name.startsWith(same.name) && sameElements(same.shape, shape) ? same : undefined;
  }
}
