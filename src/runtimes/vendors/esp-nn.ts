/**
 * What ESP-NN's int8 kernels take, as of April 2026. Each operator is counted for the chip that needs most: the
 * ESP32-S3 or the ESP32-P4, whose vector instructions want padded and aligned copies. The other chips need less.
 */
import type { Operator } from '../../graph/operator.js';
import { type Axis, type Convolution, convolutionOf, isPointwise, MORE_STATE, roundUp, type Vendor } from './vendor.js';

const VECTOR = 16;
/** The copies of an image beyond which a kernel works on a few rows at a time. */
const LARGEST_COPY = { p4: 32_768, depthwise: 40 * 1024, widened: 48 * 1024 };

const padded = ({ input, padding }: Axis): number => input + 2 * padding;
/** What the kernels add after the last pixel. */
const overrun = ({ input, output, stride, kernel }: Axis): number => output * stride + kernel - 1 - input;
const isPadded = ({ x, y }: Convolution): boolean => x.padding > 0 || y.padding > 0;
const alignedFilter = ({ taps, inputChannels, outputChannels }: Convolution): number =>
  taps * roundUp(inputChannels, VECTOR) * outputChannels;

/** The filter, eight transposed pixels, and the image if its channels need padding. */
function pointwiseCopies({ x, y, inputChannels, outputChannels }: Convolution): number {
  const pixels = x.input * y.input;
  return roundUp(inputChannels, 8) * (outputChannels + (pixels < 8 ? 0 : 16) + (inputChannels % 8 === 0 ? 0 : pixels));
}

function convolutionOnS3(sizes: Convolution): number {
  if (isPointwise(sizes)) return pointwiseCopies(sizes) + 64;
  const { x, y, taps, inputChannels, outputChannels } = sizes;
  const row = x.kernel * inputChannels;
  const sums = 4 * outputChannels;
  if (row < VECTOR && taps * inputChannels >= VECTOR)
    return (outputChannels + 1) * roundUp(taps * inputChannels, VECTOR) + sums + 96;
  const right = Math.max(0, overrun(x));
  const bottom = Math.max(0, overrun(y));
  const pixels =
    (isPadded(sizes) ? padded(x) * padded(y) : 0) + (right + bottom > 0 ? (x.input + right) * (y.input + bottom) : 0);
  return pixels * inputChannels + alignedFilter(sizes) + roundUp(row, VECTOR) * y.kernel * outputChannels + sums + 64;
}

/** The image for a window that is smaller than a vector. */
function imageOnP4(sizes: Convolution): number {
  const { x, y, inputChannels, outputChannels } = sizes;
  if (!isPadded(sizes)) return x.input * y.input * VECTOR;
  const whole = padded(x) * padded(y) * inputChannels;
  const room = LARGEST_COPY.p4 - 4 * outputChannels;
  if (whole <= room) return whole;
  const row = padded(x) * VECTOR;
  const steps = Math.floor((room - alignedFilter(sizes) - y.kernel * row) / (y.stride * row));
  return row * (Math.max(0, Math.min(steps, y.output - 1)) * y.stride + y.kernel + 2 * y.padding);
}

function convolutionOnP4(sizes: Convolution): number {
  const { x, taps, inputChannels, outputChannels } = sizes;
  const sums = 4 * outputChannels;
  if (isPointwise(sizes))
    return (inputChannels < VECTOR ? alignedFilter(sizes) + sums + 32 : pointwiseCopies(sizes)) + 32;
  if (!isPadded(sizes) && x.kernel * inputChannels >= VECTOR) return alignedFilter(sizes) + sums + 32;
  if (taps * inputChannels >= VECTOR) return taps * inputChannels + sums + 32;
  return imageOnP4(sizes) + alignedFilter(sizes) + sums + 32;
}

/** A 3×3 kernel on 16 channels or more, which stays in int8. */
function depthwiseInVectors(sizes: Convolution): number {
  const { x, y, taps, inputChannels: channels } = sizes;
  if (channels % VECTOR !== 0) {
    const pixels = (padded(x) + Math.max(0, overrun(x))) * (padded(y) + Math.max(0, overrun(y)));
    return roundUp(channels, VECTOR) * (taps + pixels + x.output * y.output) + 64;
  }
  const [width, height] = [x, y].map((axis) => (isPadded(sizes) ? padded(axis) : axis.input + overrun(axis)));
  if (width === x.input && height === y.input) return taps * channels + 16;
  const rows = width * height * channels <= LARGEST_COPY.depthwise ? height : y.kernel;
  return (taps + width * rows) * channels + 16;
}

/** The ESP32-P4 needs nothing. */
function depthwiseOnS3(sizes: Convolution): number {
  const { x, y, taps, inputChannels: channels, outputChannels } = sizes;
  const widened = (rows: number): number => 2 * (taps * outputChannels + x.input * rows * channels);
  if (outputChannels !== channels) return ((outputChannels / channels) % 4 === 0 ? widened(y.input) : 0) + 32;
  if (channels <= 3) return 32;
  if (channels % 8 !== 0) {
    const rounded = roundUp(channels, 8);
    // The filter and the image as int16, the output, and a bias, a multiplier and a shift for each channel.
    return rounded * (2 * taps + 2 * x.input * y.input + 12) + roundUp(x.output * y.output * rounded, VECTOR) + 16;
  }
  if (x.kernel === 3 && y.kernel === 3) return channels > 8 ? depthwiseInVectors(sizes) : widened(y.input) + 32;
  return widened(widened(y.input) <= LARGEST_COPY.widened ? y.input : y.kernel) + 32;
}

function withInt8Scratch(bytesOf: (sizes: Convolution) => number): (layer: Operator, reference: number[]) => number[] {
  return (layer, reference) => {
    const sizes = layer.inputs[0]?.type === 'INT8' ? convolutionOf(layer) : undefined;
    return sizes ? [...reference, bytesOf(sizes)] : reference;
  };
}

export const ESP_NN: Vendor = {
  scratch: {
    CONV_2D: withInt8Scratch((sizes) => Math.max(convolutionOnS3(sizes), convolutionOnP4(sizes))),
    DEPTHWISE_CONV_2D: withInt8Scratch(depthwiseOnS3),
    SOFTMAX: ({ outputs: [output] }) => (output?.type === 'INT8' ? [4 * (output.shape[1] ?? output.count)] : []),
  },
  kept: { CONV_2D: () => MORE_STATE, DEPTHWISE_CONV_2D: () => MORE_STATE, SOFTMAX: () => MORE_STATE },
};
