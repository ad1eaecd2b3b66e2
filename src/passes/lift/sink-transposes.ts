import { forEachTransposed } from '../../bits/transpose.js';
import { BINARIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { ARRAY_TYPES } from '../../graph/shapes.js';
import type { Tensor, TensorSpec } from '../../graph/tensor.js';
import { isElementwise } from '../../patterns/elementwise.js';
import { matchTranspose } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';

const MAX_MOVED_CONSTANT = 1 << 16;

function inverseOf(permutation: number[]): number[] {
  return permutation.map((_, axis) => permutation.indexOf(axis));
}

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

function isMovable(operator: Operator): boolean {
  // The old SELECT lines a condition of rank 1 up with the first axis, not the last.
  if (operator.kind === 'SELECT' && operator.inputs[0]?.shape.length === 1) return false;
  const isOrdered = isPad(operator) || operator.kind === 'CONCATENATION' || operator.kind === BINARIZE;
  const canMove = isElementwise(operator) || (isOrdered && operator.hasOperands(Math.max(1, operator.inputs.length)));
  return canMove && !(operator.output.isQuantized && !operator.output.affine);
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

function sink(scope: Scope, operator: Operator): void {
  const { emit, evaluator } = scope;
  const { kind, inputs, output, fields, code } = operator;
  const transpose = inputs.find((input) => input?.producer?.kind === 'TRANSPOSE' && !evaluator.stream(input))?.producer;
  const permutation = matchTranspose(transpose, evaluator);
  if (!transpose || permutation?.length !== output.shape.length) return;
  const operands = inputs.map((_, position) => operandBefore(scope, operator, position, permutation));
  if (operands.includes(undefined)) return;
  const result = emit.tensor(operator.name.replace('idea:', '').toLowerCase(), specBefore(output, permutation));
  const options =
    kind === 'CONCATENATION'
      ? { builtinOptions: { ...operator.options, axis: permutation.at(operator.option('axis')) } }
      : {};
  emit.operator(kind, operands, [result], { ...fields, ...options }).code = code;
  emit.redefine(output, emit.op('TRANSPOSE', [result, transpose.inputs[1]], output));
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
    if (!isGoal(operator) && !(onTheWay.has(operator) && isMovable(operator))) continue;
    for (const input of operator.inputs) onTheWay.add(input?.producer);
  }
  subgraph.rewrite((operator) => {
    emit.before(operator);
    if (operator.kind === 'TRANSPOSE' && operator.hasOperands(2)) merge(scope, operator);
    else if (onTheWay.has(operator) && isMovable(operator)) sink(scope, operator);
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
