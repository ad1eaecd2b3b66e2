import { sameElements } from '../../bits/views.js';
import type { Emitter } from '../../graph/emitter.js';
import type { Operator } from '../../graph/operator.js';
import { Tensor } from '../../graph/tensor.js';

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
  private readonly copies = new Map<Tensor, Tensor>();
  private readonly words = new Map<Uint8Array, Tensor>();

  constructor(private readonly emit: Emitter) {
    for (const tensor of emit.subgraph.tensors) if (tensor.label && tensor.data) this.words.set(tensor.data, tensor);
  }

  copy(tensor: Tensor): Tensor {
    for (const { kind, inputs, outputs, fields, code } of operatorsBehind(tensor, this.copies)) {
      const [from, to] = [inputs, outputs].map((tensors) => tensors.map((each) => each && this.twinOf(each)));
      this.emit.operator(kind, from, to as Tensor[], fields).code = code;
    }
    return this.twinOf(tensor);
  }

  private twinOf(tensor: Tensor): Tensor {
    // Words that both subgraphs read, such as a tied embedding table, become one tensor again.
    const same = tensor.data && this.words.get(tensor.data);
    let twin =
      same && tensor.name.startsWith(same.name) && sameElements(same.shape, tensor.shape)
        ? same
        : this.copies.get(tensor);
    if (!twin) {
      twin = new Tensor(tensor.name, tensor, tensor.source);
      twin.buffer = tensor.buffer;
      twin.label = tensor.label;
      this.copies.set(tensor, twin);
    }
    return twin;
  }
}
