/** The convolutions and dense layers that can be written as matrix products. */
import { Activation, Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, lastSize, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights } from '../../patterns/layers.js';
import { type Operand, type Sizes, type Step, step } from './form.js';

export interface FloatLayer {
  input: Tensor;
  /** Of rank 4 for a convolution, and 2 for a dense layer. */
  filter: Tensor;
  bias: Tensor | undefined;
  activation: number;
  /** For a convolution: [height, width]. */
  stride: number[];
  /** For a convolution: SAME, as opposed to VALID. */
  isSame: boolean;
  /** For a dense layer: whether it reads its input as rows, whatever its shape. */
  flattens: boolean;
}

/** Each place in a larger window would take operators of its own. */
const MAX_KERNEL = 11;

export function isConvolution({ filter }: FloatLayer): boolean {
  return filter.shape.length === 4;
}

/** `sizes`, with one axis made `size` long. An axis that may change still may. */
export function resized({ shape, dynamicShape }: Sizes, axis: number, size: number): Sizes {
  return {
    shape: shape.with(axis, Math.max(1, size)),
    dynamicShape: dynamicShape[axis] < 0 ? dynamicShape : dynamicShape.with(axis, size),
  };
}

export function withChannels({ shape, dynamicShape }: Sizes, channels: number): Sizes {
  return { shape: withLastSize(shape, channels), dynamicShape: withLastSize(dynamicShape, channels) };
}

/** The sizes of `values` as rows of `length`. */
export function asRows(values: Operand, length: number): Sizes {
  const shape = [elementCount(values.shape) / length, length];
  return { shape, dynamicShape: values.dynamicShape.includes(-1) ? [-1, length] : shape };
}

/** The output's size along the image's axis 1 or 2. */
export function outputSize({ input, filter, stride, isSame }: FloatLayer, axis: number): number {
  return Math.ceil((input.shape[axis] - (isSame ? 0 : filter.shape[axis] - 1)) / stride[axis - 1]);
}

export function outputSizes(layer: FloatLayer): Sizes {
  const { input, filter, flattens } = layer;
  const places = isConvolution(layer)
    ? resized(resized(input, 1, outputSize(layer, 1)), 2, outputSize(layer, 2))
    : flattens
      ? asRows(input, filter.shape[1])
      : input;
  return withChannels(places, filter.shape[0]);
}

/** The layer as its one operator. */
export function plainForm(layer: FloatLayer): Step {
  const { input, filter, bias, activation: fusedActivationFunction, stride, isSame, flattens } = layer;
  const padding = isSame ? Padding.same : Padding.valid;
  const [kind, options] = isConvolution(layer)
    ? (['CONV_2D', { padding, strideH: stride[0], strideW: stride[1] }] as const)
    : (['FULLY_CONNECTED', { keepNumDims: Number(!flattens && input.shape.length !== 2) }] as const);
  return step(kind, [input, filter, bias], outputSizes(layer), { ...options, fusedActivationFunction });
}

/** Whether its operands fit each other, so that a matrix product computes what the layer does. */
export function isWellFormed(layer: FloatLayer): boolean {
  const { input, filter, bias, activation, stride, flattens } = layer;
  const areSized = [input, filter, bias ?? filter].every(
    ({ type, shape, dynamicShape }) =>
      type === 'FLOAT32' && shape.every((size, axis) => size > 0 && [size, -1].includes(dynamicShape[axis])),
  );
  // XNNPACK takes a depthwise convolution only with a stored bias.
  const storedBias = bias?.producer?.kind === 'DEQUANTIZE' ? bias.producer.inputs[0] : bias;
  const biasFits = !bias || (storedBias?.data && bias.shape.length === 1 && bias.count === filter.shape[0]);
  if (!areSized || !biasFits || activation < 0 || activation > Activation.relu6) return false;
  const [rank, channels] = [input.shape.length, lastSize(filter.shape)];
  if (!isConvolution(layer)) {
    if (filter.shape.length !== 2) return false;
    return flattens
      ? input.count % channels === 0
      : rank >= 2 && rank <= 4 && input.dynamicShape[rank - 1] === channels;
  }
  const fitsAxis = (axis: number): boolean =>
    stride[axis - 1] > 0 &&
    filter.shape[axis] <= MAX_KERNEL &&
    (input.dynamicShape[axis] < 0 || outputSize(layer, axis) > 0);
  return bias !== undefined && rank === 4 && input.dynamicShape[3] === channels && fitsAxis(1) && fitsAxis(2);
}

/** A float CONV_2D without groups or dilation, or a float FULLY_CONNECTED. */
export function matchFloatLayer(operator: Operator): FloatLayer | undefined {
  const { kind, input, output } = operator;
  const [, filter, bias] = operator.inputs;
  if (!filter || !operator.hasOperands(2) || output.type !== 'FLOAT32' || input === filter) return undefined;
  const padding = operator.option('padding');
  const isPlain =
    kind === 'CONV_2D'
      ? filter.shape.length === 4 &&
        operator.option('dilationHFactor', 1) === 1 &&
        operator.option('dilationWFactor', 1) === 1 &&
        (padding === Padding.same || padding === Padding.valid)
      : kind === 'FULLY_CONNECTED' && filter.shape.length === 2 && !hasSpecialWeights(operator);
  if (!isPlain) return undefined;
  const layer = {
    input,
    filter,
    bias,
    activation: operator.option('fusedActivationFunction'),
    stride: [operator.option('strideH'), operator.option('strideW')],
    isSame: padding === Padding.same,
    flattens: !operator.option('keepNumDims') && (input.shape.length !== 2 || input.shape[1] !== filter.shape[1]),
  };
  if (!isWellFormed(layer)) return undefined;
  const { dynamicShape } = outputSizes(layer);
  const agrees = (size: number, axis: number): boolean =>
    size < 0 || dynamicShape[axis] < 0 || size === dynamicShape[axis];
  return output.shape.length === dynamicShape.length && output.dynamicShape.every(agrees) ? layer : undefined;
}
