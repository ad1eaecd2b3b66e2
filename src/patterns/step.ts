/** Recognises a binarization by what it computes: an elementwise function with two values and one step between them. */
import { sameElements } from '../bits/views.js';
import type { ByKind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { roundingOf } from './channel-step.js';
import { isApproximated, isElementwise, jumps, uniformValue } from './elementwise.js';
import { type Expression, evaluate, expressionsOf, reshapesOf, spellingOf } from './expression.js';
import { floatAbove, floatAt, floatBelow, LARGEST_ORDINAL, ordinalOf } from './floats.js';
import { isRectified } from './signs.js';
import { hasExpressibleShape, isReshape } from './structure.js';

export interface ThresholdFunction {
  /** FLOAT32, or a BOOL condition that is no plain threshold. It may have another shape than the result. */
  source: Tensor;
  /** The least value that gives `above`: one, or one for each channel. True gives `above`. */
  thresholds: number[];
  /** The two real values. */
  below: number;
  above: number;
  /** How many operators serve this step alone. */
  size: number;
  /** The straight-through sums that it is seen through, which give the two values only up to rounding. */
  cancelled: Operator[];
  /** The reshapes on the way from the source to the result. */
  reshapes: Operator[];
}

/** How often a range may be halved to show that a function is constant on it. */
const MAX_HALVINGS = 200;
/** Behind TANH and its kind, kernels agree on the place of a step only this closely. */
const APPROXIMATE_STEP = 1e-5;

/** Bounds are loose where a tensor is read twice, and tighten on smaller ranges. `from` and `to` are ordinals. */
function isConstant(expression: Expression, from: number, to: number, value: number): boolean {
  const pending = from <= to ? [[from, to]] : [];
  for (let halvings = 0; pending.length > 0; ) {
    const [first, last] = pending.pop() as number[];
    const [least, greatest] = evaluate(expression, [floatAt(first), floatAt(last)], true);
    if (least === value && greatest === value) continue;
    if (first === last || ++halvings > MAX_HALVINGS) return false;
    const middle = Math.floor((first + last) / 2);
    pending.push([first, middle], [middle + 1, last]);
  }
  return true;
}

/** Ordinals to try, the last first: most steps are at zero, and most others at a constant of the first operator. */
function likelySteps({ terms }: Expression): number[] {
  const constant = terms[0].operands.find((operand) => typeof operand === 'number') ?? 0;
  const at = ordinalOf(terms[0].operator.kind === 'ADD' ? -constant : constant) || 0;
  return [at + 1, at - 1, at, 1, -1, 0];
}

/** A proof over every float from the ordinal `first` on, not a guess from samples. */
function findStep(
  expression: Expression,
  first: number,
): Pick<ThresholdFunction, 'thresholds' | 'below' | 'above'> | undefined {
  const { source, terms } = expression;
  const valueAt = (x: number): number => evaluate(expression, [x, x], false)[0];
  if (source.type === 'BOOL') {
    const [below, above] = [0, 1].map(valueAt);
    const isSure = [below, above].every((value, x) =>
      evaluate(expression, [x, x], true).every((bound) => bound === value),
    );
    return isSure && below !== above ? { thresholds: [1], below, above } : undefined;
  }
  const [below, above] = [first, LARGEST_ORDINAL].map((ordinal) => valueAt(floatAt(ordinal)));
  if (below === above || !Number.isFinite(below + above)) return undefined;
  let low = first;
  let high = LARGEST_ORDINAL;
  for (const guesses = likelySteps(expression); high - low > 1; ) {
    const middle = guesses.pop() ?? Math.floor((low + high) / 2);
    if (middle <= low || middle >= high) continue;
    const value = valueAt(floatAt(middle));
    if (value === below) low = middle;
    else if (value === above) high = middle;
    else return undefined;
  }
  const threshold = floatAt(high);
  const margin = terms.some(({ operator }) => isApproximated(operator))
    ? APPROXIMATE_STEP * Math.max(1, Math.abs(threshold))
    : 0;
  return isConstant(expression, first, ordinalOf(floatAt(low) - margin), below) &&
    isConstant(expression, ordinalOf(threshold + margin), LARGEST_ORDINAL, above)
    ? { thresholds: [threshold], below, above }
    : undefined;
}

/** Whether each comparison is true where its first operand is the greater one, and where the two are equal. */
const COMPARISONS: ByKind<{ ifGreater: boolean; ifEqual: boolean }> = {
  GREATER: { ifGreater: true, ifEqual: false },
  GREATER_EQUAL: { ifGreater: true, ifEqual: true },
  LESS: { ifGreater: false, ifEqual: false },
  LESS_EQUAL: { ifGreater: false, ifEqual: true },
};

/** For a comparison with a constant that is not the same everywhere: that constant's place among the inputs. */
function varyingSide(comparison: Operator | undefined, evaluator: Evaluator): number | undefined {
  if (!comparison?.hasOperands(2) || !COMPARISONS[comparison.kind] || evaluator.stream(comparison.output))
    return undefined;
  return [0, 1].find(
    (side) =>
      evaluator.stream(comparison.inputs[side]) && uniformValue(comparison.inputs[side], evaluator) === undefined,
  );
}

/** Whether a condition compares with a constant that varies along another axis than the channels. */
export function differsByPosition({ producer }: Tensor, evaluator: Evaluator): boolean {
  const side = varyingSide(producer, evaluator);
  const constant = side === undefined ? undefined : producer?.inputs[side];
  return constant !== undefined && constant.count !== lastSize(constant.shape);
}

/** A step on a condition, as one on the floats that the condition compares with a threshold for each channel. */
function throughComparison(step: ThresholdFunction, evaluator: Evaluator): ThresholdFunction {
  const { producer: comparison, shape } = step.source;
  const side = varyingSide(comparison, evaluator);
  const form = comparison && COMPARISONS[comparison.kind];
  if (!comparison || !form || side === undefined) return step;
  const source = comparison.inputs[1 - side] as Tensor;
  const limits = evaluator.reals(comparison.inputs[side], lastSize(shape));
  if (!limits || source.type !== 'FLOAT32' || !sameElements(source.shape, shape)) return step;
  const isTrueAbove = form.ifGreater === (side === 1);
  const thresholds = Array.from(limits, (limit) => (form.ifEqual === isTrueAbove ? limit : floatAbove(limit)));
  const [below, above] = isTrueAbove ? [step.below, step.above] : [step.above, step.below];
  return { ...step, source, thresholds, below, above, size: step.size + 1 };
}

/** The operators that would be swept if nothing read `end`. */
function servingOnly(end: Tensor): Set<Operator | undefined> {
  const serving = new Set([end.producer]);
  const pending = [...(end.producer?.inputs ?? [])];
  while (pending.length > 0 && serving.size < 64) {
    const tensor = pending.pop();
    const operator = tensor?.producer;
    if (!tensor || !operator || serving.has(operator) || tensor.pinned) continue;
    if (
      !(isElementwise(operator) || isReshape(operator)) ||
      ![...tensor.consumers].every((reader) => serving.has(reader))
    )
      continue;
    serving.add(operator);
    pending.push(...operator.inputs);
  }
  return serving;
}

/** With either rule at the step. */
function isAtZero({ source, thresholds: [threshold] }: ThresholdFunction): boolean {
  return source.type === 'FLOAT32' && (threshold === 0 || floatBelow(threshold) === 0);
}

/**
 * The step that `end` is of some earlier tensor, taking in the clamps and scalings before it that serve nothing else.
 * `end` is FLOAT32, or INT8 from a SELECT in a quantized graph. `cancels` sees through straight-through sums.
 */
export function matchStep(end: Tensor, evaluator: Evaluator, cancels = true): ThresholdFunction | undefined {
  if (end.type !== 'FLOAT32' && !(end.type === 'INT8' && end.affine)) return undefined;
  const serving = servingOnly(end);
  let found: ThresholdFunction | undefined;
  for (const expression of expressionsOf(end, evaluator, cancels)) {
    const { source, terms } = expression;
    if (found?.source.type === 'FLOAT32' && (!serving.has(found.source.producer) || isReshape(found.source.producer)))
      break;
    const fits = sameElements(source.dynamicShape, end.dynamicShape) || hasExpressibleShape(end);
    if (
      !fits ||
      (source.type !== 'FLOAT32' && source.type !== 'BOOL') ||
      !terms.some(({ operator }) => jumps(operator))
    )
      continue;
    // A network spells all its binarizations alike.
    const spelling = spellingOf(expression);
    const stepFrom = (first: number): ReturnType<typeof findStep> =>
      evaluator.remember(spelling && `${first} ${spelling}`, () => findStep(expression, first));
    const levels = stepFrom(-LARGEST_ORDINAL) ?? (isRectified(source) ? stepFrom(0) : undefined);
    const size = terms.filter(({ operator }) => serving.has(operator)).length;
    const cancelled = terms.flatMap(({ operator, passesOn }) => (passesOn && !isReshape(operator) ? [operator] : []));
    const step = levels && { source, ...levels, size, cancelled, reshapes: reshapesOf(expression) };
    if (step && found && isAtZero(found) && !isAtZero(step)) break;
    found = step ?? found;
  }
  if (found?.source.type !== 'BOOL') return found;
  return differsByPosition(found.source, evaluator) ? undefined : throughComparison(found, evaluator);
}

/** Whether a step gives −1 for a negative value or false, and else +1, as nearly as `end` can hold those. */
export function isPlainStep({ source, thresholds, below, above }: ThresholdFunction, end: Tensor): boolean {
  const round = roundingOf(end) ?? Math.fround;
  const isAtOrigin = source.type === 'BOOL' || thresholds.every((threshold) => threshold === 0);
  return isAtOrigin && below < 0 && below === round(-1) && above === round(1);
}
