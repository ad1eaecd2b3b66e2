/** The RAM that a model adds to a process on LiteRT or LCE, from its operators alone. */
import { LCE_BCONV } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, TYPE_BITS } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isLayer } from '../../patterns/layers.js';
import { storedForm } from './estimate-time.js';
import { typicalShape } from './run-time.js';

function bytesOf(tensor: Tensor | undefined): number {
  return tensor ? (elementCount(typicalShape(tensor)) * (TYPE_BITS[tensor.type] ?? 0)) / 8 || 0 : 0;
}

/** The most that the computed tensors take at a time. XNNPACK reads variables, and widens constants, elsewhere. */
function peakBytes(operators: Operator[]): number {
  const lastReaders = new Map<Tensor | undefined, Operator>();
  for (const operator of operators) for (const input of operator.inputs) lastReaders.set(input, operator);
  const alive = new Set<Tensor | undefined>();
  let bytes = 0;
  let peak = 0;
  for (const operator of operators) {
    if (operator.kind === 'READ_VARIABLE' || storedForm(operator.output)) continue;
    for (const output of operator.outputs) {
      alive.add(output);
      bytes += bytesOf(output);
    }
    peak = Math.max(peak, bytes);
    for (const input of operator.inputs)
      if (lastReaders.get(input) === operator && alive.delete(input)) bytes -= bytesOf(input);
  }
  return peak;
}

/** The file, the kernels' own copies of filters, the variables, and the computed tensors of each subgraph. */
export function estimateMemory(model: Model, fileBytes: number): number {
  const copied = new Set<Tensor | undefined>();
  let bytes = fileBytes;
  for (const operator of model.operators) {
    const { kind, inputs } = operator;
    if (kind === 'ASSIGN_VARIABLE') bytes += bytesOf(inputs[1]);
    // XNNPACK repacks a stored filter. The runtime computes all the others before the first layer runs.
    if (kind === LCE_BCONV || isLayer(operator)) copied.add(inputs[1]);
  }
  for (const filter of copied) bytes += bytesOf(filter);
  for (const { inputs, operators } of model.subgraphs)
    bytes += inputs.reduce((sum, input) => sum + bytesOf(input), 0) + peakBytes(operators);
  return Math.round(bytes);
}
