/** Operators that treat each channel by one monotonic function of the real value, in float and quantized graphs. */

import { sameElements } from '../bits/views.js';
import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { INTEGER_RANGES, lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ACTIVATION_OPERATORS, ACTIVATION_RANGES, BINARY, clamp, roundHalfAway } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { atChannel } from '../weights/low-bit.js';

export interface ChannelStep {
  /** The operand that is not constant. */
  input: Tensor;
  /** False when all channels are treated alike. */
  isPerChannel: boolean;
  /** Whether a larger input gives a smaller output. */
  descends(channel: number): boolean;
  /** The output, with its activation and its rounding. */
  apply(value: number, channel: number): number;
  /** For a step that is `x × factor + offset`, and then `activation`: one value of each, or one for each channel. */
  linear?: { factors: ArrayLike<number>; offsets: ArrayLike<number> };
  activation: number;
}

/** Rounds a real value to what the tensor can hold. Undefined for a tensor whose values are not real numbers. */
export function roundingOf(tensor: Tensor): ((value: number) => number) | undefined {
  if (tensor.type === 'FLOAT32') return Math.fround;
  const { affine } = tensor;
  const range = INTEGER_RANGES[tensor.type];
  if (!affine || !range) return undefined;
  const { scale, zeroPoint } = affine;
  return (value) => (clamp(roundHalfAway(Math.fround(value / scale)) + zeroPoint, range) - zeroPoint) * scale;
}

type Arithmetic = Pick<ChannelStep, 'input' | 'isPerChannel' | 'descends' | 'apply' | 'linear'>;

const WITH_CONSTANT: ReadonlySet<Kind> = new Set(['ADD', 'SUB', 'MUL', 'DIV', 'MINIMUM', 'MAXIMUM', 'PRELU']);

/** `side` is the position of the constant operand. */
function linearForm(kind: Kind, side: number, constants: Float64Array): ChannelStep['linear'] {
  if (kind === 'MUL') return { factors: constants, offsets: [0] };
  if (kind === 'DIV') return { factors: constants.map((divisor) => 1 / divisor), offsets: [0] };
  if (kind === 'ADD') return { factors: [1], offsets: constants };
  if (kind !== 'SUB') return undefined;
  return side === 0
    ? { factors: [-1], offsets: constants }
    : { factors: [1], offsets: constants.map((value) => -value) };
}

function withConstant(operator: Operator, evaluator: Evaluator): Arithmetic | undefined {
  const { kind, inputs, output } = operator;
  const compute = BINARY[kind];
  if (!compute || !operator.hasOperands(2)) return undefined;
  const side = evaluator.stream(inputs[1]) ? 1 : 0;
  const input = inputs[1 - side] as Tensor;
  const operand = inputs[side] as Tensor;
  const constants = evaluator.reals(operand, lastSize(output.shape));
  if (!constants || constants.length !== lastSize(operand.shape) || operand.shape.length > input.shape.length)
    return undefined;
  if (constants.length > 1 && constants.length !== lastSize(input.shape)) return undefined;
  if (kind === 'DIV' && (side === 0 || constants.includes(0))) return undefined;
  if (kind === 'PRELU' && (side === 0 || constants.some((slope) => slope < 0))) return undefined;
  const at = (channel: number): number => atChannel(constants, channel);
  const apply = (x: number, channel: number): number =>
    side === 1 ? compute(x, at(channel)) : compute(at(channel), x);
  const linear = linearForm(kind, side, constants);
  const descends = (channel: number): boolean => linear !== undefined && atChannel(linear.factors, channel) < 0;
  return { input, isPerChannel: constants.length > 1, descends, apply, linear };
}

function arithmeticOf(operator: Operator, evaluator: Evaluator): Arithmetic | undefined {
  const { kind, input } = operator;
  if (WITH_CONSTANT.has(kind)) return withConstant(operator, evaluator);
  if (kind === 'LEAKY_RELU') {
    const slope = operator.option('alpha', Number.NaN);
    return slope >= 0
      ? { input, isPerChannel: false, descends: () => false, apply: (x) => (x < 0 ? x * slope : x) }
      : undefined;
  }
  if (kind !== 'NEG' && kind !== 'QUANTIZE' && kind !== 'DEQUANTIZE' && !ACTIVATION_OPERATORS[kind]) return undefined;
  const factor = kind === 'NEG' ? -1 : 1;
  const linear = { factors: [factor], offsets: [0] };
  return { input, isPerChannel: false, descends: () => factor < 0, apply: (x) => x * factor, linear };
}

export function channelStep(operator: Operator | undefined, evaluator: Evaluator): ChannelStep | undefined {
  const arithmetic = operator?.hasOperands(1) ? arithmeticOf(operator, evaluator) : undefined;
  if (!operator || !arithmetic || !sameElements(arithmetic.input.shape, operator.output.shape)) return undefined;
  const activation = ACTIVATION_OPERATORS[operator.kind] ?? operator.option('fusedActivationFunction');
  const range = ACTIVATION_RANGES[activation];
  const round = roundingOf(operator.output);
  if (!range || !round || !roundingOf(arithmetic.input)) return undefined;
  return {
    ...arithmetic,
    activation,
    apply: (value, channel) => round(clamp(arithmetic.apply(value, channel), range)),
  };
}
