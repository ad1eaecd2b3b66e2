/**
 * What CMSIS-NN's kernels take, as of July 2026. Each operator is counted for the build that needs most: plain C, the
 * DSP extension or Helium (MVE), with GCC or Arm's compiler.
 */
import type { Operator } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import { type Convolution, convolutionOf, isPointwise, MORE_STATE, roundUp, type Vendor } from './vendor.js';

/** Helium's depthwise kernel lays out four windows of so many channels. */
const DEPTHWISE_BLOCK = 124;
/** A transposed convolution with more input channels runs as an ordinary one, on a reversed copy of its filter. */
const REVERSED_FROM = 16;
/** The scales and pointers of an LSTM's four gates. */
const LSTM_STATE = 400;

const inputType = ({ inputs }: Operator): string | undefined => inputs[0]?.type;
const outputChannels = ({ outputs }: Operator): number => lastSize(outputs[0]?.shape ?? []);

/** Four windows of int8, or two that are widened to int16. */
function windows({ taps, inputChannels }: Convolution): number {
  return 4 * roundUp(taps * inputChannels, 16);
}

function convolution(layer: Operator): number[] {
  const sizes = convolutionOf(layer);
  if (sizes && inputType(layer) === 'INT16') return [8 * roundUp(sizes.taps * sizes.inputChannels, 8)];
  if (!sizes || inputType(layer) !== 'INT8') return [];
  const isGrouped = layer.inputs[1]?.shape[3] !== sizes.inputChannels;
  if (sizes.taps > 1 || sizes.isDilated || isGrouped) return [windows(sizes)];
  return isPointwise(sizes) ? [4 * sizes.inputChannels] : [];
}

function depthwise(layer: Operator): number[] {
  const sizes = inputType(layer) === 'INT8' ? convolutionOf(layer) : undefined;
  if (!sizes) return [];
  const { x, y, taps, inputChannels, outputChannels, isDilated } = sizes;
  // Helium runs this as an ordinary convolution, on a transposed copy of the filter.
  if (inputChannels === 1 && outputChannels > 1) return [windows(sizes) + taps * outputChannels];
  if (inputChannels !== outputChannels || isDilated || layer.input.shape[0] !== 1) return [];
  const hasOwnKernel = x.kernel === 3 && y.kernel === 3 && layer.inputs[1]?.type === 'INT8';
  return [taps * Math.max(4 * DEPTHWISE_BLOCK, hasOwnKernel ? 0 : 2 * inputChannels)];
}

function transposedConvolution(layer: Operator, reference: number[]): number[] {
  const image = layer.inputs[2];
  const sizes = image?.type === 'INT8' ? convolutionOf(layer, image) : undefined;
  if (!sizes) return reference;
  const { x, y, taps, inputChannels, outputChannels } = sizes;
  if (x.stride <= 2 && y.stride <= 2 && inputChannels > REVERSED_FROM)
    return [windows(sizes), taps * inputChannels * outputChannels];
  const width = (x.input - 1) * x.stride + Math.max(x.kernel, y.stride);
  return [4 * width * Math.max(y.kernel, y.stride) * outputChannels];
}

/** How an int8 dense layer runs: as a pointwise convolution, or with a sum for each row of its filter. */
function denseKernel(layer: Operator): 'pointwise' | 'stored sums' | 'sums' | undefined {
  const filter = layer.inputs[1];
  if (inputType(layer) !== 'INT8' || filter?.type !== 'INT8') return undefined;
  if ((layer.outputs[0]?.shape.length ?? 0) > 2 && lastSize(filter.shape) % 4 === 0) return 'pointwise';
  return filter.data ? 'stored sums' : 'sums';
}

function dense(layer: Operator): number[] {
  const kernel = denseKernel(layer);
  if (kernel !== 'pointwise') return kernel === 'sums' ? [4 * outputChannels(layer)] : [];
  const { shape = [], affine } = layer.inputs[1] ?? {};
  return [...(affine ? [8 * outputChannels(layer)] : []), 4 * lastSize(shape)];
}

/** Eight sums for each cell, of the bias's type. */
function lstmSums(layer: Operator): number {
  const sumBytes = { INT8: 4, INT16: 8 }[inputType(layer) ?? ''] ?? 0;
  return 8 * roundUp(sumBytes * outputChannels(layer), 16);
}

export const CMSIS_NN: Vendor = {
  scratch: {
    CONV_2D: convolution,
    DEPTHWISE_CONV_2D: depthwise,
    TRANSPOSE_CONV: transposedConvolution,
    FULLY_CONNECTED: dense,
    BATCH_MATMUL: (layer) => (inputType(layer) === 'INT8' ? [4 * outputChannels(layer)] : []),
    AVERAGE_POOL_2D: (pool) => (inputType(pool) === 'FLOAT32' ? [] : [4 * outputChannels(pool)]),
  },
  kept: {
    CONV_2D: () => MORE_STATE,
    DEPTHWISE_CONV_2D: () => MORE_STATE,
    TRANSPOSE_CONV: () => MORE_STATE,
    AVERAGE_POOL_2D: () => MORE_STATE,
    MAX_POOL_2D: () => MORE_STATE,
    SOFTMAX: () => MORE_STATE,
    BATCH_MATMUL: () => 2 * MORE_STATE,
    FULLY_CONNECTED: (layer) =>
      2 * MORE_STATE + (denseKernel(layer) === 'stored sums' ? roundUp(4 * outputChannels(layer), 16) : 0),
    SVDF: (layer) => MORE_STATE + (inputType(layer) === 'INT8' ? roundUp(4 * (layer.inputs[1]?.shape[0] ?? 0), 16) : 0),
    UNIDIRECTIONAL_SEQUENCE_LSTM: (layer) => LSTM_STATE + lstmSums(layer),
  },
};
