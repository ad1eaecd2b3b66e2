import { Operator } from './operator.js';
import { Tensor, type TensorSpec } from './tensor.js';

/** A tensor with the same name and values, that no operator reads or writes yet. */
export function copyTensor(tensor: Tensor, spec: TensorSpec = tensor): Tensor {
  const { name, source, buffer, label } = tensor;
  return Object.assign(new Tensor(name, spec, source), { buffer, label });
}

/** Copies operators for another place. Each tensor is copied once, unless `copies` says what stands for it. */
export class GraphCopier {
  constructor(
    readonly copies = new Map<Tensor, Tensor>(),
    private readonly copyOf: (tensor: Tensor) => Tensor = copyTensor,
  ) {}

  tensor(tensor: Tensor): Tensor {
    const copy = this.copies.get(tensor) ?? this.copyOf(tensor);
    this.copies.set(tensor, copy);
    return copy;
  }

  /** The copy is in no subgraph yet. */
  operator(operator: Operator, fields = operator.fields): Operator {
    const all = (tensors: Operator['inputs']): (Tensor | undefined)[] =>
      tensors.map((each) => each && this.tensor(each));
    const copy = new Operator(operator.kind, all(operator.inputs), all(operator.outputs), fields);
    copy.code = operator.code;
    copy.intermediates = operator.intermediates && all(operator.intermediates);
    return copy;
  }
}
