/** Finds the activations in which the last bit can decide an output, since a step reads them. */
import { BINARIZE, BINARY_CONV, type Kind, LCE_QUANTIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasTrainedBias } from '../../patterns/value-sources.js';
import type { Scope } from '../conversion.js';

/** A SIGN tells an exact 0 from every other value. Any other step matters only to values right on its threshold. */
export type StepKind = 'SIGN' | 'threshold';

const THRESHOLDS: ReadonlySet<Kind> = new Set([BINARIZE, LCE_QUANTIZE, 'ROUND', 'FLOOR', 'CEIL', 'CAST']);

/** These hand values to operators elsewhere, which may be SIGNs. So do the outputs of a branch. */
const HANDS_ON: ReadonlySet<Kind> = new Set(['IF', 'WHILE', 'ASSIGN_VARIABLE']);

function stepKindOf({ kind, outputs }: Operator): StepKind | undefined {
  if (kind === 'SIGN' || HANDS_ON.has(kind)) return 'SIGN';
  return THRESHOLDS.has(kind) || outputs[0]?.type === 'BOOL' ? 'threshold' : undefined;
}

/** The step that each float activation reaches, if no layer's trained bias lies on the way. */
export function stepsReached({ subgraph, index, evaluator, conversion }: Scope): Map<Tensor | undefined, StepKind> {
  const reached = new Map<Tensor | undefined, StepKind>();
  const isBranch = index > 0 && !conversion.model.signatures.some((signature) => signature.subgraph === subgraph);
  if (isBranch) for (const output of subgraph.outputs) reached.set(output, 'SIGN');
  for (const operator of subgraph.operators.reverse()) {
    const later = operator.outputs.map((output) => reached.get(output));
    const step = stepKindOf(operator) ?? (later.includes('SIGN') ? 'SIGN' : later.find(Boolean));
    if (!step || operator.kind === BINARY_CONV || hasTrainedBias(operator, evaluator)) continue;
    for (const input of operator.inputs)
      if (input?.type === 'FLOAT32' && reached.get(input) !== 'SIGN') reached.set(input, step);
  }
  return reached;
}
