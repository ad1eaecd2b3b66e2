/** A tensor as an elementwise function of one earlier tensor. */
import { sameElements } from '../bits/views.js';
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import type { Range } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { boundsOf, isElementwise, uniformValue } from './elementwise.js';
import { matchStraightThrough } from './straight-through.js';
import { isReshape } from './structure.js';

const MAX_OPERATORS = 32;

interface Term {
  operator: Operator;
  /** A number stands for a constant. */
  operands: (Tensor | number)[];
  /** A reshape, or a straight-through sum: the value is that of its one operand. */
  passesOn: boolean;
}

export interface Expression {
  source: Tensor;
  /** In the order they run. */
  terms: Term[];
}

function termOf(tensor: Tensor, evaluator: Evaluator, cancels: boolean): Term | undefined {
  const operator = tensor.producer;
  if (!operator) return undefined;
  if (isReshape(operator)) return { operator, operands: [operator.input], passesOn: true };
  if (!isElementwise(operator)) return undefined;
  const kept = cancels && matchStraightThrough(tensor, evaluator);
  if (kept) return { operator, operands: [kept], passesOn: true };
  const operands = (operator.inputs as Tensor[]).map((input) => uniformValue(input, evaluator) ?? input);
  const variables = operands.filter((operand) => typeof operand !== 'number');
  // Among activations, a constant that varies makes the function differ from place to place.
  const areAlike = variables.every(
    (variable) =>
      sameElements(variable.dynamicShape, tensor.dynamicShape) &&
      Boolean(evaluator.stream(variable)) === Boolean(evaluator.stream(variables[0])),
  );
  return variables.length > 0 && areAlike ? { operator, operands, passesOn: false } : undefined;
}

/** The terms nearest to `end`, each after its operands. */
function termsBefore(end: Tensor, evaluator: Evaluator, cancels: boolean): Term[] {
  const nearest = new Map<Tensor | number, Term>();
  const queue = new Set([end]);
  for (const tensor of queue) {
    const term = nearest.size < MAX_OPERATORS ? termOf(tensor, evaluator, cancels) : undefined;
    if (!term) continue;
    nearest.set(tensor, term);
    for (const operand of term.operands) if (typeof operand !== 'number') queue.add(operand);
  }
  const ordered: Term[] = [];
  const visit = (operand: Tensor | number): void => {
    const term = nearest.get(operand);
    if (!term) return;
    nearest.delete(operand);
    term.operands.forEach(visit);
    ordered.push(term);
  };
  visit(end);
  return ordered;
}

/** Each way to see `end` as a function of one tensor, the nearest first. `cancels` sees through straight-through sums. */
export function expressionsOf(end: Tensor, evaluator: Evaluator, cancels: boolean): Expression[] {
  const terms = termsBefore(end, evaluator, cancels);
  const expressions: Expression[] = [];
  const open = new Set([end]);
  for (let first = terms.length - 1; first >= 0; first--) {
    open.delete(terms[first].operator.output);
    for (const operand of terms[first].operands) if (typeof operand !== 'number') open.add(operand);
    if (open.size === 1) expressions.push({ source: [...open][0], terms: terms.slice(first) });
  }
  return expressions;
}

/** The bounds of the expression while its source is within `bounds`. */
export function evaluate({ source, terms }: Expression, bounds: Range, onAnyKernel: boolean): Range {
  const known = new Map([[source, bounds]]);
  let last = bounds;
  for (const { operator, operands, passesOn } of terms) {
    const ranges = operands.map(
      (operand): Range => (typeof operand === 'number' ? [operand, operand] : (known.get(operand) as Range)),
    );
    last = passesOn ? ranges[0] : boundsOf(operator, ranges, onAnyKernel);
    known.set(operator.output, last);
  }
  return last;
}

/** Equal for expressions that `evaluate` treats alike. Undefined for one with quantized tensors. */
export function spellingOf({ source, terms }: Expression): string | undefined {
  const places = new Map<Tensor | number, number>([[source, 0]]);
  let spelling = source.type;
  for (const { operator, operands, passesOn } of terms) {
    const { kind, inputs, output } = operator;
    if (output.isQuantized || inputs.some((input) => input?.isQuantized)) return undefined;
    spelling += `;${kind} ${passesOn} ${output.type} ${operator.option('fusedActivationFunction')} ${operator.option('alpha')}`;
    for (const input of inputs) spelling += ` ${input?.type}`;
    for (const operand of operands)
      spelling +=
        typeof operand === 'number' ? ` ${Object.is(operand, -0) ? '-0' : operand}` : ` #${places.get(operand)}`;
    places.set(output, places.size);
  }
  return spelling;
}

/** The reshapes on a way from the source to the end. Every way gives the same shape. */
export function reshapesOf({ source, terms }: Expression): Operator[] {
  const ways = new Map<Tensor | number, Operator[]>([[source, []]]);
  let way: Operator[] | undefined;
  for (const { operator, operands } of terms) {
    way = operands.map((operand) => ways.get(operand)).find(Boolean);
    if (way && isReshape(operator)) way = [...way, operator];
    if (way) ways.set(operator.output, way);
  }
  return way ?? [];
}
