import { forEachTransposed } from '../../bits/transpose.js';
import { BINARIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { optionsFor } from '../../graph/operator-options.js';
import { ARRAY_TYPES, inverseOf } from '../../graph/shapes.js';
import type { Tensor, TensorSpec } from '../../graph/tensor.js';
import { isElementwise } from '../../patterns/elementwise.js';
import { matchTranspose } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { type Refusal, refuse } from '../pass.js';

const MAX_MOVED_CONSTANT = 1 << 16;

/** What a tensor is before it is transposed by `permutation`. */
function specBefore({ type, shape, signature, quantization }: Tensor, permutation: number[]): TensorSpec {
  const inverse = inverseOf(permutation);
  const moved = (sizes: readonly number[]): number[] => inverse.map((axis) => sizes[axis]);
  return {
    type,
    quantization,
    shape: moved(shape),
    signature: signature?.length === shape.length ? moved(signature) : undefined,
  };
}

/** A constant operand, laid out to broadcast over the tensor as it was before `permutation`. */
function constantBefore({ emit, evaluator }: Scope, constant: Tensor, permutation: number[]): Tensor | undefined {
  const values = evaluator.values(constant, MAX_MOVED_CONSTANT);
  const Type = ARRAY_TYPES[constant.type];
  const isPerAxis = constant.isQuantized && !constant.affine;
  if (!values || !Type || isPerAxis || values.length !== constant.count || constant.shape.length > permutation.length)
    return undefined;
  if (values.length === 1) return constant;
  const shape = permutation.map((_, axis) => constant.shape.at(axis - permutation.length) ?? 1);
  const inverse = inverseOf(permutation);
  const moved = Type.from(values);
  evaluator.chargeBytes(moved.byteLength);
  forEachTransposed(shape, inverse, (from, to) => {
    moved[to] = values[from];
  });
  const { type, quantization } = constant;
  const tensor = emit.tensor('constant', { type, quantization, shape: inverse.map((axis) => shape[axis]) });
  tensor.buffer = emit.pool.intern(moved);
  return tensor;
}

function isPad({ kind }: Operator): boolean {
  return kind === 'PAD' || kind === 'PADV2';
}

/** Whether it can do the same on a tensor whose axes are in another order. */
function hasMovableKind(operator: Operator): boolean {
  const isOrdered = isPad(operator) || operator.kind === 'CONCATENATION' || operator.kind === BINARIZE;
  return isElementwise(operator) || (isOrdered && operator.hasOperands(Math.max(1, operator.inputs.length)));
}

function whyBoundToAxes({ kind, input, output }: Operator): Refusal | undefined {
  if (kind === 'SELECT' && input.shape.length === 1) return 'its condition picks along the first axis';
  if (output.isQuantized && !output.affine) return 'its output is quantized along an axis';
  return undefined;
}

function operandBefore(scope: Scope, operator: Operator, position: number, permutation: number[]): Tensor | undefined {
  const operand = operator.inputs[position] as Tensor;
  if (isPad(operator) && position === 1) {
    const amounts = scope.evaluator.values(operand, 2 * permutation.length);
    const moved =
      amounts?.length === 2 * permutation.length &&
      inverseOf(permutation).flatMap((axis) => [amounts[2 * axis], amounts[2 * axis + 1]]);
    return moved ? scope.emit.ints('pads', moved, operand.shape) : undefined;
  }
  if (scope.evaluator.stream(operand)) return constantBefore(scope, operand, permutation);
  const own = matchTranspose(operand.producer, scope.evaluator);
  return `${own}` === `${permutation}` ? operand.producer?.input : undefined;
}

function sink(scope: Scope, operator: Operator): Refusal | undefined {
  const { emit, evaluator } = scope;
  const { kind, inputs, output, fields, code } = operator;
  const transpose = inputs.find((input) => input?.producer?.kind === 'TRANSPOSE' && !evaluator.stream(input))?.producer;
  const permutation = matchTranspose(transpose, evaluator);
  if (!transpose || !permutation) return undefined;
  if (permutation.length !== output.shape.length) return 'it adds axes';
  const bound = whyBoundToAxes(operator);
  if (bound) return bound;
  const operands = inputs.map((_, position) => operandBefore(scope, operator, position, permutation));
  if (operands.includes(undefined)) return 'another operand is neither transposed alike nor a plain constant';
  const result = emit.tensor(operator.name.replace('internal:', '').toLowerCase(), specBefore(output, permutation));
  const options =
    kind === 'CONCATENATION'
      ? optionsFor(kind, { ...operator.options, axis: permutation.at(operator.option('axis')) })
      : {};
  emit.operator(kind, operands, [result], { ...fields, ...options }).code = code;
  emit.redefine(output, emit.op('TRANSPOSE', [result, transpose.inputs[1]], output));
  return undefined;
}

function merge({ emit, evaluator }: Scope, operator: Operator): void {
  const { input, output } = operator;
  const [outer, inner] = [operator, input.producer].map((each) => matchTranspose(each, evaluator));
  if (!outer || !inner || !input.producer || evaluator.stream(input)) return;
  const permutation = outer.map((axis) => inner[axis]);
  const source = input.producer.input;
  const cancels = permutation.every((axis, index) => axis === index);
  emit.redefine(output, cancels ? source : emit.op('TRANSPOSE', [source, emit.ints('axes', permutation)], output));
}

/** Moves TRANSPOSEs down as far as the operators that `isGoal` picks, and nowhere else. */
export function sinkTransposesTo(scope: Scope, isGoal: (operator: Operator) => boolean): void {
  const { subgraph, emit } = scope;
  const { operators } = subgraph;
  if (!operators.some(({ kind }) => kind === 'TRANSPOSE')) return;
  const onTheWay = new Set<Operator | undefined>();
  for (const operator of operators.reverse()) {
    const letsThrough = onTheWay.has(operator) && hasMovableKind(operator) && !whyBoundToAxes(operator);
    if (!isGoal(operator) && !letsThrough) continue;
    for (const input of operator.inputs) onTheWay.add(input?.producer);
  }
  subgraph.rewrite((operator) => {
    emit.before(operator);
    if (operator.kind === 'TRANSPOSE' && operator.hasOperands(2)) merge(scope, operator);
    const reason = onTheWay.has(operator) && hasMovableKind(operator) && sink(scope, operator);
    if (reason) refuse(scope, operator, reason);
  });
}

/**
 * Cancels the TRANSPOSEs that a PyTorch export puts around the operators that it left channel-first.
 *
 *     x → TRANSPOSE → GREATER → SELECT_V2 → TRANSPOSE back    becomes    x → GREATER → SELECT_V2
 */
export function sinkTransposes(scope: Scope): void {
  sinkTransposesTo(scope, ({ kind }) => kind === 'TRANSPOSE');
}
