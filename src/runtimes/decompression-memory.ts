/**
 * A firmware may give TFLite Micro memory for decoded tensors, with `SetDecompressionMemory`. Each TFLM_DECODE fills
 * that memory from its start, so what one has written lasts only until the next one runs.
 */
import { calleeIndices } from '../graph/callees.js';
import { TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import type { Tensor } from '../graph/tensor.js';

/** An operator that runs a TFLM_DECODE, itself or in a subgraph that it calls. */
export interface Decoding {
  operator: Operator;
  step: number;
  /** What it decodes itself, each with the last step that needs it. */
  lastSteps: Map<Tensor, number>;
}

export function decodesInBranches({ subgraphs }: Model): boolean {
  return subgraphs.slice(1).some(({ operators }) => operators.some(({ kind }) => kind === TFLM_DECODE));
}

/** In the order they run. */
export function decodingsOf({ operators }: Subgraph, callsDecode: boolean): Decoding[] {
  const steps = new Map(operators.map((operator, step) => [operator, step]));
  const lastStep = ({ pinned, consumers }: Tensor): number =>
    pinned ? Infinity : [...consumers].reduce((last, reader) => Math.max(last, steps.get(reader) ?? 0), 0);
  return operators.flatMap((operator, step) => {
    if (operator.kind !== TFLM_DECODE)
      return callsDecode && calleeIndices(operator).length > 0 ? { operator, step, lastSteps: new Map() } : [];
    const outputs = operator.outputs.filter((output) => output !== undefined);
    return { operator, step, lastSteps: new Map(outputs.map((output) => [output, lastStep(output)])) };
  });
}

/** The TFLM_DECODEs with an output that is overwritten before its last reader has run. */
export function overwrittenDecodes(model: Model): Operator[] {
  const callsDecode = decodesInBranches(model);
  return model.subgraphs.flatMap((subgraph) => {
    const decodings = decodingsOf(subgraph, callsDecode);
    return decodings.flatMap(({ operator, lastSteps }, index) => {
      const next = decodings[index + 1];
      return next && [...lastSteps.values()].some((last) => last >= next.step) ? operator : [];
    });
  });
}
