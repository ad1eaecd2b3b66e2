/** Operators that treat each position alike, and the bounds of what they give. */
import type { ByKind, Kind } from '../graph/kinds.js';
import { type Operator, producedBy } from '../graph/operator.js';
import { elementCount } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ACTIVATION_RANGES, APPROXIMATE, BINARY, clamp, type Range, UNARY } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { channelStep, roundingOf } from './channel-step.js';
import { hasSameScale } from './structure.js';

type Compute = (a: number, b: number, c: number) => number;

const same: Compute = (x) => x;
const select: Compute = (condition, ifTrue, ifFalse) => (condition ? ifTrue : ifFalse);

/** Kernels approximate these, each in its own way. */
const APPROXIMATED: ByKind<Compute> = { TANH: APPROXIMATE.TANH, LOGISTIC: APPROXIMATE.LOGISTIC, EXP: APPROXIMATE.EXP };
const APPROXIMATION_ERROR = 1e-6;

/** Each is monotonic in each operand on either side of 0, so it is least and greatest at the ends of a range or at 0. */
const FUNCTIONS: ByKind<Compute> = {
  ...UNARY,
  ...BINARY,
  ...APPROXIMATED,
  LEAKY_RELU: BINARY.PRELU,
  EQUAL: (a, b) => Number(a === b),
  NOT_EQUAL: (a, b) => Number(a !== b),
  LOGICAL_NOT: (x) => 1 - x,
  LOGICAL_AND: (a, b) => a * b,
  LOGICAL_OR: (a, b) => Math.max(a, b),
  SELECT: select,
  SELECT_V2: select,
  CAST: same,
  QUANTIZE: same,
  DEQUANTIZE: same,
};

const JUMPS: ReadonlySet<Kind> = new Set(['SIGN', 'ROUND', 'FLOOR', 'CEIL', 'SELECT', 'SELECT_V2', 'CAST']);

const FILLS: readonly Kind[] = ['FILL', 'BROADCAST_TO', 'ZEROS_LIKE'];

export const UNKNOWN: Range = [Number.NaN, Number.NaN];

export function isElementwise(operator: Operator): boolean {
  return (
    FUNCTIONS[operator.kind] !== undefined &&
    operator.hasOperands(Math.max(1, operator.inputs.length)) &&
    ACTIVATION_RANGES[operator.option('fusedActivationFunction')] !== undefined
  );
}

/** Whether an operator can turn values that vary smoothly into a few. */
export function jumps({ kind }: Operator): boolean {
  return JUMPS.has(kind);
}

export function isApproximated({ kind }: Operator): boolean {
  return APPROXIMATED[kind] !== undefined;
}

/** The real value of a tensor that holds only one, such as `ones_like`. */
export function uniformValue(tensor: Tensor | undefined, evaluator: Evaluator, depth = 0): number | undefined {
  if (!tensor || depth > 2) return undefined;
  const filler = producedBy(tensor, 'FILL', 2)?.inputs[1] ?? producedBy(tensor, 'BROADCAST_TO')?.input;
  if (filler) return uniformValue(filler, evaluator, depth + 1);
  if (producedBy(tensor, 'ZEROS_LIKE')) return 0;
  const stream = evaluator.stream(tensor);
  if (!stream) {
    const step = depth < 2 && isFilled(tensor.producer) ? channelStep(tensor.producer, evaluator) : undefined;
    const before = step && !step.isPerChannel ? uniformValue(step.input, evaluator, depth + 1) : undefined;
    return before === undefined ? undefined : step?.apply(before, 0);
  }
  // Weights show that they vary within a few values, and need not be read whole.
  const start = evaluator.sample(stream, 0, Math.min(16, elementCount(stream.shape)));
  if (start.some((value) => value !== start[0])) return undefined;
  const values = tensor.isQuantized ? evaluator.reals(tensor, 1 << 22) : evaluator.values(tensor, 1 << 22);
  return values?.every((value) => value === values[0]) ? values[0] : undefined;
}

function isFilled(operator: Operator | undefined): boolean {
  return Boolean(operator?.inputs.some((input) => input?.producer && FILLS.includes(input.producer.kind)));
}

function candidates([least, greatest]: Range): number[] {
  return least === greatest ? [least] : least < 0 && greatest > 0 ? [least, 0, greatest] : [least, greatest];
}

/** Before the activation and the rounding. */
function exactBounds(operator: Operator, operands: Range[]): Range {
  const { kind, output } = operator;
  const [first, second = [operator.option('alpha'), operator.option('alpha')], third = [0, 0]] = operands;
  if (kind === 'DIV' && (output.type === 'INT32' || (second[0] <= 0 && second[1] >= 0))) return UNKNOWN;
  const mayMeet = first[0] <= second[1] && second[0] <= first[1] && (first[0] < first[1] || second[0] < second[1]);
  if ((kind === 'EQUAL' || kind === 'NOT_EQUAL') && mayMeet) return [0, 1];
  const compute = FUNCTIONS[kind] as Compute;
  let least = Infinity;
  let greatest = -Infinity;
  for (const a of candidates(first)) {
    for (const b of candidates(second)) {
      for (const c of candidates(third)) {
        const value = output.type === 'BOOL' ? Number(compute(a, b, c) !== 0) : compute(a, b, c);
        least = Math.min(least, value);
        greatest = Math.max(greatest, value);
      }
    }
  }
  return [least, greatest];
}

/** How far a kernel may be from the rounded exact result. Int8 kernels differ by a step, unless they only copy. */
function kernelError(operator: Operator): number {
  const { kind, inputs, output } = operator;
  if (kind === 'SELECT' || kind === 'SELECT_V2')
    return inputs.slice(1).every((choice) => choice && hasSameScale(choice, output)) ? 0 : Number.NaN;
  // CAST takes stored integers for values.
  if (kind === 'CAST' && (operator.input.isQuantized || output.isQuantized)) return Number.NaN;
  return (output.affine?.scale ?? 0) + (isApproximated(operator) ? APPROXIMATION_ERROR : 0);
}

function roundInteger(value: number): number {
  return Math.abs(value) < 2 ** 31 ? Math.trunc(value) : Number.NaN;
}

/**
 * The least and greatest real value that an elementwise operator gives for operands within these bounds, or NaN where
 * that is not known. `onAnyKernel` widens them by what kernels may differ in.
 */
export function boundsOf(operator: Operator, operands: Range[], onAnyKernel: boolean): Range {
  const { output } = operator;
  const round = roundingOf(output) ?? (output.type === 'BOOL' || output.type === 'INT32' ? roundInteger : undefined);
  if (!round || operands.some((bounds) => Number.isNaN(bounds[0]) || Number.isNaN(bounds[1]))) return UNKNOWN;
  const range = ACTIVATION_RANGES[operator.option('fusedActivationFunction')] as Range;
  const [least, greatest] = exactBounds(operator, operands);
  const error = onAnyKernel ? kernelError(operator) : 0;
  return [round(clamp(least, range)) - error, round(clamp(greatest, range)) + error];
}
