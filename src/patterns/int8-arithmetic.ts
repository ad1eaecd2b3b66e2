/** ADD, SUB and MUL on int8, in the fixed point of the reference kernels. It can be a step off the rounded real result. */
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ACTIVATION_RANGES, clamp, roundHalfAway } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { atChannel } from '../weights/low-bit.js';
import { type ChannelStep, roundingOf } from './channel-step.js';

/** ADD and SUB shift their operands this far before they bring them to one scale. */
const HEADROOM = 2 ** 20;

/** Multiplies by `factor` as a fraction of 31 bits and a power of two, rounding after each. */
function fixedPoint(factor: number): (value: number) => number {
  const shift = Math.floor(Math.log2(factor)) + 1;
  const fraction = BigInt(Math.round(factor * 2 ** (31 - shift)));
  return (value) => {
    const high = Number((BigInt(value * 2 ** Math.max(shift, 0)) * fraction + 2n ** 30n) >> 31n);
    return roundHalfAway(high * 2 ** Math.min(shift, 0));
  };
}

/** On operands less their zero points. */
function arithmetic(kind: string, scales: number[], outputScale: number): (first: number, second: number) => number {
  if (kind === 'MUL') {
    const rescale = fixedPoint((scales[0] * scales[1]) / outputScale);
    return (first, second) => rescale(first * second);
  }
  const common = 2 * Math.max(...scales);
  const [rescaleFirst, rescaleSecond] = scales.map((scale) => fixedPoint(scale / common));
  const rescale = fixedPoint(common / (HEADROOM * outputScale));
  const sign = kind === 'SUB' ? -1 : 1;
  return (first, second) => rescale(rescaleFirst(first * HEADROOM) + sign * rescaleSecond(second * HEADROOM));
}

/** The `apply` of an int8 step, to the bit. Undefined for any other operator. */
export function exactInt8Step(
  operator: Operator,
  step: ChannelStep,
  evaluator: Evaluator,
): ChannelStep['apply'] | undefined {
  const { kind, inputs, output } = operator;
  if (kind !== 'ADD' && kind !== 'SUB' && kind !== 'MUL') return undefined;
  const side = inputs.indexOf(step.input);
  const operand = inputs[1 - side] as Tensor;
  const [own, other, result] = [step.input, operand, output].map(({ type, affine }) => type === 'INT8' && affine);
  const constants = evaluator.values(operand, lastSize(output.shape));
  const round = roundingOf(output);
  const range = ACTIVATION_RANGES[step.activation];
  if (!own || !other || !result || !constants || !round || !range) return undefined;
  const compute = arithmetic(kind, side === 0 ? [own.scale, other.scale] : [other.scale, own.scale], result.scale);
  return (value, channel) => {
    const steps = Math.round(value / own.scale);
    const constant = atChannel(constants, channel) - other.zeroPoint;
    const computed = side === 0 ? compute(steps, constant) : compute(constant, steps);
    return round(clamp(computed * result.scale, range));
  };
}
