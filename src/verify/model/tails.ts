/**
 * A checkpoint's tail is the operators that lead to it from its root: the batch norm, pooling, activation or
 * binarization that follows a layer.
 */
import { sameElements } from '../../bits/views.js';
import { Activation } from '../../format/tflite-tables.js';
import { Emitter } from '../../graph/emitter.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { LIMITS } from '../../limits.js';
import { isLayer } from '../../patterns/layers.js';
import { activationKind } from '../../weights/arithmetic.js';
import { stepOf } from '../run/ports.js';
import type { Dataflow } from './dataflow.js';
import { POOLING, REORDERING, SELECTING } from './operator-roles.js';

/** A checkpoint, as far as its tail goes. */
interface Ends {
  root: Tensor;
  tensor: Tensor;
}

/** Makes each float activation an operator of its own: a clamped sum no longer shows how near to 0 it was. */
export function unfuseActivations(subgraph: Subgraph): void {
  const emit = new Emitter(subgraph);
  for (const operator of subgraph.operators) {
    const { kind, output, fields } = operator;
    const activation = activationKind(operator.option('fusedActivationFunction'));
    const appliesIt = isLayer(operator) || POOLING.has(kind) || ['ADD', 'SUB', 'MUL', 'DIV'].includes(kind);
    if (!activation || !appliesIt || !operator.hasOperands(1) || output.type !== 'FLOAT32') continue;
    const sum = emit.tensor('sum', shapedLike(output, 'FLOAT32'));
    fields.builtinOptions = { ...fields.builtinOptions, fusedActivationFunction: Activation.none };
    subgraph.setOutput(operator, sum);
    emit.before(operator.next).operator(activation, [sum], [output]);
  }
}

/** The tensors of the tail, from the checkpoint's own back towards the root, which is not among them. */
export function tailOf({ origins }: Dataflow, { tensor, root }: Ends): Tensor[] {
  const tail = new Set(tensor === root ? [] : [tensor]);
  for (const { producer } of tail)
    for (const input of producer?.inputs ?? []) if (input && input !== root && origins.has(input)) tail.add(input);
  return [...tail];
}

/** Whether the operator of a tail that writes this tensor is linear, so that any input would show a change in it. */
export function isLinear({ origins }: Dataflow, tensor: Tensor): boolean {
  const { kind, inputs } = tensor.producer as Operator;
  if (REORDERING.has(kind) || SELECTING.has(kind)) return true;
  if (stepOf(tensor) > 0) return false;
  const isConstant = (input: Tensor | undefined): boolean => input !== undefined && !origins.has(input);
  if (kind === 'MUL') return inputs.some(isConstant);
  if (kind === 'DIV') return isConstant(inputs[1]);
  return ['ADD', 'SUB', 'NEG', 'DEQUANTIZE', 'AVERAGE_POOL_2D', 'DEPTHWISE_CONV_2D'].includes(kind);
}

/** The operator that writes each tensor, and how it is wired to the others. */
function describe(tail: Tensor[], root: Tensor): string {
  const numbers = new Map<Tensor | undefined, number>([...tail, root].map((tensor, index) => [tensor, index]));
  const operators = tail.map((tensor) => {
    const { kind, options, inputs, outputs } = tensor.producer as Operator;
    const operands = inputs.map((input) => [numbers.get(input), input?.type, input?.shape, input?.affine]);
    return [kind, options, operands, outputs.indexOf(tensor), tensor.type, tensor.affine];
  });
  return JSON.stringify(operators);
}

function constantsOf({ origins, evaluator }: Dataflow, tail: Tensor[]): (Float64Array | undefined)[] {
  const operands = tail.flatMap(({ producer }) => producer?.inputs ?? []);
  const constants = operands.filter((operand) => operand && !origins.has(operand));
  return constants.map((constant) => evaluator.values(constant, LIMITS.verifiedElements));
}

/** Whether both have the same operators, options and constants, and so compute the same from any root. */
export function haveSameTail(flows: Dataflow[], checkpoints: Ends[]): boolean {
  const tails = flows.map((flow, side) => tailOf(flow, checkpoints[side]));
  if (describe(tails[0], checkpoints[0].root) !== describe(tails[1], checkpoints[1].root)) return false;
  const [original, converted] = flows.map((flow, side) => constantsOf(flow, tails[side]));
  return original.every((values, index) => values && sameElements(values, converted[index] ?? []));
}
