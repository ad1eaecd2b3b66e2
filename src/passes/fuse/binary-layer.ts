/** What convolutions and dense layers have in common on their way to a BinaryConv. */
import type { PackedArray } from '../../bits/packed-array.js';
import { transposePacked } from '../../bits/transpose.js';
import { Activation } from '../../format/tflite-tables.js';
import { BINARY_CONV } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor, TensorSpec } from '../../graph/tensor.js';
import { filterAxis } from '../../patterns/layers.js';
import { matchTwoLevel, readTwoLevel, type TwoLevel } from '../../patterns/signs.js';
import { activationKind, fitsFloat32 } from '../../weights/arithmetic.js';
import { atChannel, isBinary, signSums } from '../../weights/low-bit.js';
import type { BinaryConvolution } from '../binary-convolution.js';
import type { Scope } from '../conversion.js';
import { defineReal } from '../emit-signs.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { type Refusal, refuse } from '../pass.js';
import { binaryFilterOf } from './binary-readers.js';

/** A layer that computes `dot × multiplier + bias` over the signs of its input and its filter. */
export interface BinaryLayer {
  filter: LiftedFilter;
  input: TwoLevel;
  /** With the output channels first. */
  bits: PackedArray;
  multiplier: Float64Array;
  bias: Float64Array;
}

/** A refusal that the report shows too, as the cause why the layer's binary filter runs the slower way. */
export function declineLayer(scope: Scope, layer: Operator, reason: Refusal): undefined {
  (scope.conversion.filterOf(layer) as LiftedFilter).note = reason;
  return refuse(scope, layer, reason);
}

/** What one stored step of each channel's weights is worth. */
function weightSteps(tensor: Tensor, axis: number): ArrayLike<number> | undefined {
  if (tensor.type === 'FLOAT32') return [1];
  const { scale, quantizedDimension } = tensor.quantization ?? {};
  const fits = scale?.length === 1 || (scale?.length === tensor.shape[axis] && quantizedDimension === axis);
  return fits && tensor.isSymmetric ? scale : undefined;
}

function realBias(
  { evaluator }: Scope,
  layer: Operator,
  channels: number,
  steps: ArrayLike<number>,
): Float64Array | undefined {
  const bias = layer.inputs[2];
  if (!bias) return new Float64Array(channels);
  if (bias.type === 'FLOAT32') return evaluator.reals(bias, channels);
  // Integer kernels add the bias to their accumulator, whatever scale it states.
  const inputStep = layer.input.affine?.scale ?? Number.NaN;
  return evaluator.values(bias, channels)?.map((value, channel) => value * inputStep * atChannel(steps, channel));
}

/**
 * The layer, or why it is none although its filter and its input both have two values. `image` stands in for the
 * layer's input where the caller takes a pad into the layer.
 */
export function readBinaryLayer(scope: Scope, layer: Operator, image: Tensor): BinaryLayer | Refusal | undefined {
  const tensor = layer.inputs[1];
  const filter = scope.conversion.filterOf(layer);
  if (!tensor || !filter || !isBinary(filter.weights)) return undefined;
  const { shape, axis, indices, scale } = filter.weights;
  const input = matchTwoLevel(image, scope.evaluator);
  if (!input) return undefined;
  if (axis !== filterAxis(layer, 1)) return 'another layer reads its filter along another axis';
  const activation = layer.option('fusedActivationFunction');
  if (activation !== Activation.none && !activationKind(activation)) return 'its activation is no ReLU';
  const channels = shape[axis];
  const steps = weightSteps(tensor, axis);
  const storedBias = steps && realBias(scope, layer, channels, steps);
  const { type, affine } = layer.output;
  if (!steps || !(type === 'FLOAT32' || (type === 'INT8' && affine))) return 'its quantization is not symmetric int8';
  if (storedBias?.length !== channels) return 'its bias is not a finite constant';

  // Each input is `middle + half × sign`, so the middles add a constant to each channel.
  const middle = (input.plus + input.minus) / 2;
  const half = (input.plus - input.minus) / 2;
  scope.evaluator.chargeSteps(indices.length / 8 + 64 * channels);
  scope.evaluator.chargeBytes(24 * channels + (axis === 0 ? 0 : indices.length / 8));
  const bits = axis === 0 ? indices : transposePacked(indices, shape, [1, 0]);
  const sums = middle === 0 ? undefined : signSums(bits, channels);
  const multiplier = new Float64Array(channels);
  const bias = storedBias.slice();
  for (let channel = 0; channel < channels; channel++) {
    const magnitude = scale[channel % scale.length] * steps[channel % steps.length];
    multiplier[channel] = half * magnitude;
    if (sums) bias[channel] += middle * magnitude * sums[channel];
  }
  return fitsFloat32(multiplier) && fitsFloat32(bias)
    ? { filter, input, bits, multiplier, bias }
    : 'its scales are not finite';
}

/** The same, with a reason noted for the report. */
export function matchBinaryLayer(scope: Scope, layer: Operator, image = layer.input): BinaryLayer | undefined {
  const found = readBinaryLayer(scope, layer, image);
  if (typeof found === 'string') return declineLayer(scope, layer, found);
  // The report has a cause for these already, from explainFloatInputs.
  const input = !found && binaryFilterOf(scope, layer) && readTwoLevel(image, scope.evaluator);
  return typeof input === 'string' ? refuse(scope, layer, input) : found;
}

type Geometry = Pick<BinaryConvolution, 'shape' | 'firstChannel' | 'window' | 'padding'>;

export function emitBinaryConv(
  { emit, conversion }: Scope,
  layer: BinaryLayer,
  geometry: Geometry,
  signs: Tensor,
  spec: TensorSpec,
): Tensor {
  const output = emit.op(BINARY_CONV, [signs], spec);
  const from = geometry.firstChannel;
  const channels = geometry.shape[0];
  conversion.convolutions.set(output.producer as Operator, {
    ...geometry,
    channelsIn: signs.shape[3],
    filter: layer.filter,
    bits: layer.bits,
    flipped: new Uint8Array(channels),
    isRestricted: geometry.padding === 'zero' && !conversion.target.binaryKernels?.takeAnyZeroPadding,
    activation: Activation.none,
    multiplier: layer.multiplier.slice(from, from + channels),
    bias: layer.bias.slice(from, from + channels),
  });
  return output;
}

/** Replaces the layer by `result`, with the layer's own activation and quantization as operators after it. */
export function replaceLayer({ emit, conversion }: Scope, layer: Operator, result: Tensor): void {
  const activation = activationKind(layer.option('fusedActivationFunction'));
  if (layer.output.type === 'INT8') {
    conversion.notes.add(
      "Int8 layers run on bits and round once, which keeps each within one step of the original's arithmetic.",
    );
  }
  defineReal(emit, layer.output, activation ? emit.map(activation, result) : result);
}
