/** Exact replacements for operators that compute. */
import type { Emitter } from '../../graph/emitter.js';
import type { ByKind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { optionsFor } from '../../graph/operator-options.js';
import { reshapeRowsLike } from '../../graph/repeat-reshape.js';
import { INTEGER_RANGES, lastSize } from '../../graph/shapes.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import { hasExpressibleShape } from '../../patterns/structure.js';
import { clamp, roundHalfAway } from '../../weights/arithmetic.js';
import type { Scope } from '../conversion.js';
import type { Refusal } from '../pass.js';

/** Emits what gives the values of the operator's output. Undefined for a form of it that is not replaced. */
export type Replacement = (scope: Scope, operator: Operator) => Tensor | Refusal | undefined;

/** More than any list of shifts or divisors that is worth taking apart. */
const MAX_OPERANDS = 4096;

/** `x → RELU_N1_TO_1   becomes   x → MINIMUM 1 → MAXIMUM −1`, with a QUANTIZE first where the scale changes. */
const clampBetween =
  (low: number, high: number): Replacement =>
  ({ emit }, { input, output }) => {
    const { affine } = output;
    if (output.type === 'FLOAT32')
      return emit.map('MAXIMUM', emit.map('MINIMUM', input, [emit.scalar(high)]), [emit.scalar(low)]);
    const range = INTEGER_RANGES[output.type];
    if (output.type !== 'INT8' || !affine || !input.affine || !range) return 'it is neither float nor quantized int8';
    const bound = (real: number): Tensor => {
      const value = clamp(affine.zeroPoint + roundHalfAway(Math.fround(real / affine.scale)), range);
      const tensor = emit.tensor('bound', { type: 'INT8', shape: [], quantization: output.quantization });
      tensor.buffer = emit.pool.intern(Int8Array.of(value));
      return tensor;
    };
    const keepsScale = affine.scale === input.affine.scale && affine.zeroPoint === input.affine.zeroPoint;
    const rescaled = keepsScale ? input : emit.op('QUANTIZE', [input], output);
    return emit.op('MAXIMUM', [emit.op('MINIMUM', [rescaled, bound(high)], output), bound(low)], output);
  };

/** `q → SQRT   becomes   q → DEQUANTIZE → SQRT → QUANTIZE`, which is what LiteRT's int8 kernel does. */
const throughFloat: Replacement = ({ emit }, { kind, input, output }) =>
  input.type === 'INT8' && input.affine && output.affine
    ? emit.op('QUANTIZE', [emit.map(kind, emit.map('DEQUANTIZE', input, [], 'FLOAT32'))], output)
    : 'it is not quantized int8';

/** `x → POW 2   becomes   x → SQUARE` */
const square: Replacement = ({ emit, evaluator }, { inputs, input, output }) => {
  if (evaluator.values(inputs[1], 1)?.[0] !== 2) return 'its exponent is not a single 2';
  if (input.shape.length !== output.shape.length) return 'its exponent adds axes';
  return emit.map('SQUARE', input);
};

/** `x → REDUCE_ANY   becomes   x → LOGICAL_NOT → REDUCE_ALL → LOGICAL_NOT` */
const notAllFalse: Replacement = ({ emit }, operator) => {
  const { inputs, input, output } = operator;
  const all = emit.tensor('all', output);
  const options = optionsFor('SUM', { keepDims: operator.option('keepDims') });
  emit.operator('REDUCE_ALL', [emit.map('LOGICAL_NOT', input), inputs[1]], [all], options);
  return emit.map('LOGICAL_NOT', all);
};

/** `x → FULLY_CONNECTED that keeps its axes   becomes   x → FULLY_CONNECTED of all rows → RESHAPE` */
const denseByRows: Replacement = ({ emit, conversion }, { inputs, input, options, output }) => {
  const { type, quantization, count, shape, isStatic } = output;
  if (shape.length <= 2) return undefined;
  if (!hasExpressibleShape(output)) return 'its output has a shape that a constant RESHAPE cannot give';
  const rows = [count / lastSize(shape), lastSize(shape)];
  const spec = { type, quantization, shape: rows, signature: isStatic ? undefined : rows.with(0, -1) };
  const result = emit.op('FULLY_CONNECTED', [...inputs], spec, { ...options, keepNumDims: 0 });
  const shaped = { ...shapedLike(output, type), quantization };
  return conversion.target.canResize ? reshapeRowsLike(emit, result, input, shaped) : emit.reshapeBatch(result, shaped);
};

/** DIV rounds towards 0, which is one too high where it leaves a negative remainder. Divisors are positive. */
function floorDivide(emit: Emitter, dividend: Tensor, divisor: Tensor, spec: TensorSpec): Tensor {
  const quotient = emit.op('DIV', [dividend, divisor], spec);
  const isTooHigh = emit.map('GREATER', emit.map('MUL', quotient, [divisor]), [dividend], 'BOOL');
  return emit.map('SUB', quotient, [emit.map('CAST', isTooHigh, [], 'INT32')]);
}

/** For an operator on int32 whose second operand is a constant within `range`. */
const byConstant =
  (
    [least, most]: number[],
    replace: (emit: Emitter, operator: Operator, operand: Tensor, values: Float64Array) => Tensor,
  ): Replacement =>
  ({ emit, evaluator }, operator) => {
    if (operator.output.type !== 'INT32') return 'it is not int32';
    const values = evaluator.values(operator.inputs[1], MAX_OPERANDS);
    if (!values) return 'its second operand is not a small constant';
    if (values.some((value) => value < least || value > most))
      return `its second operand is not within ${least} to ${most}`;
    return replace(emit, operator, operator.inputs[1] as Tensor, values);
  };

const POSITIVE = [1, 2 ** 31 - 1];

/** `x → FLOOR_MOD d   becomes   r + d × (r < 0)`, where `r = x − d × DIV(x, d)` */
const floorModulo = byConstant(POSITIVE, (emit, { input, output }, divisor) => {
  const multiple = emit.map('MUL', emit.op('DIV', [input, divisor], output), [divisor]);
  const remainder = emit.op('SUB', [input, multiple], output);
  const isNegative = emit.map('CAST', emit.map('LESS', remainder, [emit.ints('zero', [0], [])], 'BOOL'), [], 'INT32');
  return emit.map('ADD', remainder, [emit.map('MUL', isNegative, [divisor])]);
});

/** `x → RIGHT_SHIFT n   becomes` two divisions, since 2³¹ is no int32. */
const shiftRight = byConstant([0, 31], (emit, { input, output }, { shape }, shifts) =>
  [Math.floor, Math.ceil].reduce((value, round) => {
    const powers = shifts.map((shift) => 2 ** round(shift / 2));
    return floorDivide(emit, value, emit.ints('powers', powers, shape), output);
  }, input),
);

/** `x → SUM of int32 along the last axis   becomes   x → SLICE, SLICE → ADD`, halving it until one value is left. */
const sumByHalves: Replacement = ({ emit, evaluator }, { inputs, input, output }) => {
  const rank = input.shape.length;
  const axis = evaluator.values(inputs[1], 1)?.[0];
  if (input.type !== 'INT32') return 'it is not int32';
  if (axis !== -1 && axis !== rank - 1) return 'it does not sum the last axis alone';
  if (!(lastSize(input.dynamicShape) > 0)) return 'its last axis has no fixed length';
  const part = (whole: Tensor, start: number, size: number): Tensor => {
    const begin = new Array(rank).fill(0).with(-1, start);
    const sizes = new Array(rank).fill(-1).with(-1, size);
    return emit.op(
      'SLICE',
      [whole, emit.ints('begin', begin), emit.ints('shape', sizes)],
      shapedLike(whole, 'INT32', size),
    );
  };
  const leftOver: Tensor[] = [];
  let sums = input;
  for (let size = lastSize(input.shape); size > 1; size >>= 1) {
    if (size % 2 === 1) leftOver.push(part(sums, size - 1, 1));
    sums = emit.map('ADD', part(sums, 0, size >> 1), [part(sums, size >> 1, size >> 1)]);
  }
  const total = leftOver.reduce((sum, term) => emit.map('ADD', sum, [term]), sums);
  return output.shape.length === rank && total !== input ? total : emit.reshape(total, shapedLike(output, 'INT32'));
};

export const ARITHMETIC: ByKind<Replacement> = {
  EXP: throughFloat,
  FLOOR_DIV: byConstant(POSITIVE, (emit, { input, output }, divisor) => floorDivide(emit, input, divisor, output)),
  FLOOR_MOD: floorModulo,
  FULLY_CONNECTED: denseByRows,
  LOG: throughFloat,
  POW: square,
  REDUCE_ANY: notAllFalse,
  RELU_0_TO_1: clampBetween(0, 1),
  RELU_N1_TO_1: clampBetween(-1, 1),
  RIGHT_SHIFT: shiftRight,
  SQRT: throughFloat,
  SUM: sumByHalves,
};
