import { calleesOf } from '../../graph/callees.js';
import { GraphCopier } from '../../graph/graph-copier.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import { checkLimit, LIMITS } from '../../limits.js';
import type { Conversion, Scope } from '../conversion.js';
import { isFaulty } from '../faulty-operators.js';
import { type Refusal, refuse, regularScopes } from '../pass.js';

const COMPOSITE = 'STABLEHLO_COMPOSITE';

/** Why copies of the body's operators would not do the same elsewhere. */
function whyNotCopyable(body: Subgraph, { inputs, outputs }: Operator): Refusal | undefined {
  const haveTypes = (ends: Tensor[], operands: Operator['inputs']): boolean =>
    ends.length === operands.length && ends.every(({ type }, index) => type === operands[index]?.type);
  if (body.irregularity) return `in its body, ${body.irregularity}`;
  if (!haveTypes(body.inputs, inputs) || !haveTypes(body.outputs, outputs))
    return 'its body has other inputs or outputs';
  if (new Set(body.outputs).size < outputs.length || body.outputs.some(({ producer }) => !producer))
    return 'an output of its body is no result of its own';
  if (body.operators.some(({ kind }) => kind === COMPOSITE)) return 'its body holds a composite that stays';
  if (body.tensors.some(({ source }) => source?.isVariable)) return 'its body has state';
  const refersToTensors =
    body.operators.some(({ intermediates }) => intermediates?.length) ||
    body.tensors.some(({ quantizationTensors, isCompressed }) => quantizationTensors || isCompressed);
  return refersToTensors ? 'its body refers to tensors that are no operands' : undefined;
}

function inline({ subgraph }: Scope, composite: Operator, body: Subgraph): void {
  const copies = new Map([
    ...body.inputs.map((input, index) => [input, composite.inputs[index] as Tensor] as const),
    ...body.outputs.map((output, index) => [output, composite.outputs[index] as Tensor] as const),
  ]);
  const copier = new GraphCopier(copies);
  for (const operator of body.operators) subgraph.insert(copier.operator(operator), composite);
  subgraph.remove(composite);
}

/** Subgraphs are known by their index, so one that nothing calls any more stays, with nothing in it. */
function empty(body: Subgraph): void {
  for (const end of [...body.inputs.splice(0), ...body.outputs.splice(0)]) {
    end.pinned = end.isInput = false;
    body.suspect(end);
  }
  for (const operator of body.operators) body.remove(operator);
}

/**
 * PyTorch's exporter wraps norms and attention in a composite, whose subgraph says what it computes in plain operators.
 *
 *     x → STABLEHLO_COMPOSITE { MUL → SUM → RSQRT }   becomes   x → MUL → SUM → RSQRT
 */
export function inlineComposites(conversion: Conversion): void {
  const { model, notes } = conversion;
  const inlined = new Set<Subgraph>();
  let count = model.operators.length;
  // A body comes after its caller, and may have composites of its own.
  for (const scope of regularScopes(conversion).reverse()) {
    for (const operator of scope.subgraph.operators) {
      const body = operator.kind === COMPOSITE && isFaulty(scope, operator) && calleesOf(operator, model)[0];
      const reason = body && whyNotCopyable(body, operator);
      if (reason) refuse(scope, operator, reason);
      if (!body || reason) continue;
      count += body.operators.length;
      checkLimit('the number of operators with composites written out', count, LIMITS.operators);
      inline(scope, operator, body);
      inlined.add(body);
      notes.add(`${COMPOSITE} was replaced by the operators that it stands for.`);
    }
  }
  if (inlined.size === 0) return;
  const kept = new Set([
    model.subgraphs[0],
    ...model.signatures.map(({ subgraph }) => subgraph),
    ...model.operators.flatMap((operator) => calleesOf(operator, model)),
  ]);
  for (const body of inlined) if (!kept.has(body)) empty(body);
}
