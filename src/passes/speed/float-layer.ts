/** The convolutions and dense layers that can be written as matrix products. */
import { Activation, Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights } from '../../patterns/layers.js';
import { convolutionOptions, isValidWindow, windowOf } from '../../patterns/window.js';
import { type OperatorSpec, type Sizes, step } from './form.js';
import { asRows, resized, withChannels } from './moving-steps.js';

export interface FloatLayer {
  input: Tensor;
  /** Of rank 4 for a convolution, and 2 for a dense layer. */
  filter: Tensor;
  bias: Tensor | undefined;
  activation: number;
  /** For a convolution: [height, width]. */
  stride: number[];
  dilation: number[];
  /** For a convolution: SAME, as opposed to VALID. */
  isSame: boolean;
  /** For a dense layer: whether it reads its input as rows, whatever its shape. */
  flattens: boolean;
}

/** Each place in a larger window would take operators of its own. */
const MAX_KERNEL = 11;
/** So would each group. */
const MAX_GROUPS = 16;

export function isConvolution({ filter }: FloatLayer): boolean {
  return filter.shape.length === 4;
}

export function groupCount({ input, filter }: FloatLayer): number {
  return input.dynamicShape[3] / filter.shape[3];
}

/** How far the window's last place lies from its first, along the image's axis 1 or 2. */
export function reach({ filter, dilation }: FloatLayer, axis: number): number {
  return (filter.shape[axis] - 1) * dilation[axis - 1];
}

/** The output's size along the image's axis 1 or 2. */
export function outputSize(layer: FloatLayer, axis: number): number {
  return Math.ceil((layer.input.shape[axis] - (layer.isSame ? 0 : reach(layer, axis))) / layer.stride[axis - 1]);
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
export function plainForm(layer: FloatLayer): OperatorSpec {
  const { input, filter, bias, activation: fusedActivationFunction, stride, dilation, isSame, flattens } = layer;
  const padding = isSame ? Padding.same : Padding.valid;
  const [kind, options] = isConvolution(layer)
    ? (['CONV_2D', { padding, ...convolutionOptions({ kernel: [], stride, dilation }) }] as const)
    : (['FULLY_CONNECTED', { keepNumDims: Number(!flattens && input.shape.length !== 2) }] as const);
  return step(kind, [input, filter, bias], outputSizes(layer), { ...options, fusedActivationFunction });
}

/** Whether its operands fit each other, so that a matrix product computes what the layer does. */
export function isWellFormed(layer: FloatLayer): boolean {
  const { input, filter, bias, activation, stride, dilation, flattens } = layer;
  const areSized = [input, filter, bias ?? filter].every(
    ({ type, shape, dynamicShape }) =>
      type === 'FLOAT32' && shape.every((size, axis) => size > 0 && [size, -1].includes(dynamicShape[axis])),
  );
  // XNNPACK takes a depthwise convolution only with a stored bias.
  const storedBias = bias?.producer?.kind === 'DEQUANTIZE' ? bias.producer.inputs[0] : bias;
  const biasFits = !bias || (storedBias?.data && bias.shape.length === 1 && bias.count === filter.shape[0]);
  if (!areSized || !biasFits || activation < 0 || activation > Activation.relu6) return false;
  const rank = input.shape.length;
  const channels = lastSize(filter.shape);
  if (!isConvolution(layer)) {
    if (filter.shape.length !== 2) return false;
    return flattens
      ? input.count % channels === 0
      : rank >= 2 && rank <= 4 && input.dynamicShape[rank - 1] === channels;
  }
  const fitsAxis = (axis: number): boolean =>
    filter.shape[axis] <= MAX_KERNEL && (input.dynamicShape[axis] < 0 || outputSize(layer, axis) > 0);
  const groups = groupCount(layer);
  const fitsGroups = Number.isInteger(groups) && groups > 0 && groups <= MAX_GROUPS && filter.shape[0] % groups === 0;
  const hasWindow = isValidWindow({ kernel: filter.shape.slice(1, 3), stride, dilation });
  return bias !== undefined && rank === 4 && fitsGroups && hasWindow && fitsAxis(1) && fitsAxis(2);
}

/** A float CONV_2D or FULLY_CONNECTED. */
export function matchFloatLayer(operator: Operator): FloatLayer | undefined {
  const { kind, input, output } = operator;
  const [, filter, bias] = operator.inputs;
  if (!filter || !operator.hasOperands(2) || output.type !== 'FLOAT32' || input === filter) return undefined;
  const padding = operator.option('padding');
  const isPlain =
    kind === 'CONV_2D'
      ? filter.shape.length === 4 && (padding === Padding.same || padding === Padding.valid)
      : kind === 'FULLY_CONNECTED' && filter.shape.length === 2 && !hasSpecialWeights(operator);
  if (!isPlain) return undefined;
  const layer = {
    input,
    filter,
    bias,
    activation: operator.option('fusedActivationFunction'),
    ...windowOf(operator, filter.shape),
    isSame: padding === Padding.same,
    flattens: !operator.option('keepNumDims'),
  };
  if (!isWellFormed(layer)) return undefined;
  const { dynamicShape } = outputSizes(layer);
  const agrees = (size: number, axis: number): boolean =>
    size < 0 || dynamicShape[axis] < 0 || size === dynamicShape[axis];
  return output.shape.length === dynamicShape.length && output.dynamicShape.every(agrees) ? layer : undefined;
}
