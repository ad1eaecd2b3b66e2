/** Which operators compute each channel apart from the others. Cutting and joining both go by this. */
import { countOnesHighBitFirst } from '../../bits/layouts.js';
import { viewAs } from '../../bits/views.js';
import { readDecodeDescription, readKeptValues } from '../../format/decode-description.js';
import { type ByKind, type Kind, LCE_BCONV, TFLM_DECODE } from '../../graph/kinds.js';
import { layerKinds } from '../../graph/layer-kinds.js';
import type { Operator } from '../../graph/operator.js';
import { lastSize, TYPE_BITS } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights } from '../../patterns/layers.js';

/** An input that every slice reads whole. */
export const WHOLE = -1;
/** Bounds the operators between a stored filter and the end of a slice. */
export const MAX_DEPTH = 24;

/** For each input, the axis that holds the channels of the output's `axis`, or WHOLE. */
type Rule = (operator: Operator, axis: number) => number[] | undefined;

const isLast = ({ output }: Operator, axis: number): boolean => axis === output.shape.length - 1;

const elementwise: Rule = ({ inputs, output }, axis) => {
  const axes = inputs.map((input) => {
    const own = axis + (input?.shape.length ?? 0) - output.shape.length;
    if (own < 0 || input?.shape[own] === 1) return WHOLE;
    return input?.shape[own] === output.shape[axis] ? own : Number.NaN;
  });
  return axes.includes(Number.NaN) || axes.every((own) => own === WHOLE) ? undefined : axes;
};

/** It moves or merges pixels, and leaves the last axis alone. */
const spatial: Rule = (operator, axis) => {
  const { inputs, input, output } = operator;
  if (!isLast(operator, axis) || input.shape.length !== 4 || lastSize(input.shape) !== output.shape[axis]) return;
  return inputs.map((_, position) => (position === 0 ? 3 : WHOLE));
};

const overPixels: Rule = (operator, axis) => {
  const data = operator.inputs[1]?.type === 'INT32' ? operator.inputs[1].constantData : undefined;
  return data && viewAs(Int32Array, data).every((each) => each === 1 || each === 2)
    ? spatial(operator, axis)
    : undefined;
};

/** Every channel reads the whole input, a row of the filter, and one value of each further constant. */
const layer: Rule = (operator, axis) => {
  const { inputs, output } = operator;
  const perChannel = inputs.slice(1).every((input) => !input || input.shape[0] === output.shape[axis]);
  if (!isLast(operator, axis) || !operator.hasOperands(2) || !perChannel) return undefined;
  return inputs.map((input, position) => (position > 0 && input ? 0 : WHOLE));
};

const ungrouped: Rule = (operator, axis) =>
  operator.input.shape[3] === operator.inputs[1]?.shape[3] ? layer(operator, axis) : undefined;

function keepsJustThese(mask: Uint8Array | undefined, kept: Uint8Array, { count, denseBytes }: Tensor): boolean {
  if (!mask || 8 * mask.length < count) return false;
  return kept.length === (countOnesHighBitFirst(mask, 0, count) * denseBytes) / count;
}

/** Its words and tables are no plain tensors, and gather-channels.ts cuts them itself. */
const decode: Rule = ({ inputs: [words, tables, more], output }, axis) => {
  if (axis !== 0 || more || words?.label?.layout !== 'tight-high-bit-first') return undefined;
  const kept = readKeptValues(tables?.constantData);
  if (kept) return keepsJustThese(words.constantData, kept, output) ? [WHOLE, WHOLE] : undefined;
  const description = tables?.constantData && readDecodeDescription(tables.constantData);
  if (!description) return undefined;
  const tableBytes = (description.entriesPerTable * (TYPE_BITS[output.type] ?? 0)) / 8;
  const hasTables = description.tables.length === tableBytes * (output.quantization?.scale?.length || 1);
  const hasWords = 8 * (words.constantData?.length ?? 0) >= output.count * description.bits;
  return hasTables && hasWords ? [WHOLE, WHOLE] : undefined;
};

export const POOLINGS: readonly Kind[] = ['MAX_POOL_2D', 'AVERAGE_POOL_2D', 'MEAN', 'REDUCE_MAX'];
export const LAYERS: readonly Kind[] = [...layerKinds(({ canBeSliced }) => canBeSliced), LCE_BCONV];

const RULES: ByKind<Rule> = {
  CONV_2D: ungrouped,
  [LCE_BCONV]: (operator, axis) => (operator.output.type === 'INT32' ? undefined : ungrouped(operator, axis)),
  FULLY_CONNECTED: (operator, axis) => (hasSpecialWeights(operator) ? undefined : layer(operator, axis)),
  BATCH_MATMUL: (operator, axis) =>
    operator.option('adjY') && operator.inputs[1]?.shape.length === 2 ? layer(operator, axis) : undefined,
  MAX_POOL_2D: spatial,
  AVERAGE_POOL_2D: spatial,
  PAD: spatial,
  PADV2: spatial,
  MEAN: overPixels,
  REDUCE_MAX: overPixels,
  [TFLM_DECODE]: decode,
  RESHAPE: ({ inputs, input, output }, axis) =>
    axis === 0 && input.count === output.count ? inputs.map((_, position) => (position === 0 ? 0 : WHOLE)) : undefined,
  GATHER: (operator, axis) =>
    axis === 0 && !operator.option('axis') && !operator.option('batchDims') && operator.inputs[1]?.shape.length
      ? [WHOLE, 0]
      : undefined,
};

const ELEMENTWISE =
  'ABS ADD CAST DEQUANTIZE DIV ELU GREATER GREATER_EQUAL HARD_SWISH LEAKY_RELU LESS LESS_EQUAL LOGISTIC MAXIMUM ' +
  'MINIMUM MUL NEG PRELU QUANTIZE RELU RELU6 SELECT_V2 SUB TANH';

/** Undefined where the channels along `axis` of the output cannot be computed apart. */
export function channelAxes(operator: Operator, axis: number): number[] | undefined {
  const rule = RULES[operator.kind] ?? (ELEMENTWISE.split(' ').includes(operator.kind) ? elementwise : undefined);
  const { inputs, intermediates } = operator;
  const axes = operator.hasOperands(1) && !intermediates?.length ? rule?.(operator, axis) : undefined;
  if (axes?.length !== inputs.length) return undefined;
  // What is computed for another reader too would stay alive whole.
  const isOwn = (input: Tensor | undefined, position: number): boolean =>
    !input?.producer || (input.soleConsumer === operator && inputs.lastIndexOf(input) === position);
  return inputs.every((input, position) => axes[position] === WHOLE || isOwn(input, position)) ? axes : undefined;
}

/** The bytes of a constant's values at one index of `axis`, within one index of the axes before it. */
export function channelBytes(tensor: Tensor, axis: number): number | undefined {
  const { shape, label, constantData } = tensor;
  const bytes = shape.slice(axis + 1).reduce((a, b) => a * b, TYPE_BITS[tensor.type] ?? 0) / 8;
  const isPlain = !label || (label.layout === 'rows' && axis < shape.length - 1);
  return constantData && isPlain && Number.isInteger(bytes) ? bytes : undefined;
}

export function isQuantizedAlong({ quantization }: Tensor, axis: number): boolean {
  return (quantization?.scale?.length ?? 0) > 1 && (quantization?.quantizedDimension ?? 0) === axis;
}

/** Whether its scales and zero points, if it has one for each channel, can go with the channels. */
export function hasWholeQuantization(tensor: Tensor, axis: number): boolean {
  const { scale, zeroPoint, details } = tensor.quantization ?? {};
  const channels = tensor.shape[axis];
  if (details || !(channels > 0)) return false;
  return (
    !isQuantizedAlong(tensor, axis) || (scale?.length === channels && [1, channels].includes(zeroPoint?.length ?? 0))
  );
}
