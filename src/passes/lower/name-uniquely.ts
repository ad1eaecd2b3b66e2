import type { Tensor } from '../../graph/tensor.js';
import type { Conversion } from '../conversion.js';

/**
 * Renames each new or copied tensor whose name another has, in any subgraph: tools such as ai-edge-quantizer know a
 * tensor by its name. The input's own tensors keep theirs.
 */
export function nameUniquely({ model }: Conversion): void {
  const taken = new Set<string>();
  const sources = new Set<Tensor['source']>([undefined]);
  const added: Tensor[] = [];
  for (const tensor of model.tensors) {
    if (sources.has(tensor.source) && !tensor.pinned) added.push(tensor);
    else taken.add(tensor.name);
    sources.add(tensor.source);
  }
  const counts = new Map<string, number>();
  for (const tensor of added) {
    const { name } = tensor;
    while (name && taken.has(tensor.name)) {
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      tensor.name = `${name}.${count}`;
    }
    taken.add(tensor.name);
  }
}
