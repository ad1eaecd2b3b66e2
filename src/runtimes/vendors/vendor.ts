/** How a vendor's kernels differ from the reference ones in what they take of the arena. */
import { Padding } from '../../format/tflite-tables.js';
import type { ByKind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { extents, windowOf } from '../../patterns/window.js';

export interface Vendor {
  /** The scratch buffers of an operator, given those of the reference kernel. */
  scratch: ByKind<(operator: Operator, reference: number[]) => number[]>;
  /** What it keeps for good, beyond what the reference kernel does. */
  kept: ByKind<(operator: Operator) => number>;
}

/** Room for the few fields that a vendor adds to a kernel's state, such as the index of its scratch. */
export const MORE_STATE = 16;

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** One spatial axis of a convolution. */
export interface Axis {
  input: number;
  output: number;
  kernel: number;
  stride: number;
  /** What is added before the first pixel. */
  padding: number;
}

export interface Convolution {
  x: Axis;
  y: Axis;
  inputChannels: number;
  outputChannels: number;
  /** The pixels under the filter. */
  taps: number;
  isDilated: boolean;
}

/** The sizes that the vendors' formulas go by. Undefined for a malformed layer. */
export function convolutionOf(layer: Operator, image = layer.inputs[0]): Convolution | undefined {
  const { inputs, output } = layer;
  const filter = inputs[1];
  if (!image || !filter || ![image, filter, output].every((tensor) => tensor?.shape.length === 4)) return undefined;
  const window = windowOf(layer, filter.shape);
  const [y, x] = extents(window).map((extent, axis): Axis => {
    const sizes = { input: image.shape[axis + 1], output: output.shape[axis + 1], stride: window.stride[axis] };
    const overhang =
      layer.option('padding') === Padding.same ? (sizes.output - 1) * sizes.stride + extent - sizes.input : 0;
    return { ...sizes, kernel: window.kernel[axis], padding: Math.floor(Math.max(0, overhang) / 2) };
  });
  return {
    x,
    y,
    inputChannels: image.shape[3],
    outputChannels: output.shape[3],
    taps: x.kernel * y.kernel,
    isDilated: window.dilation.some((step) => step > 1),
  };
}

/** Whether each output pixel reads just the input pixel in its own place. */
export function isPointwise({ x, y, taps }: Convolution): boolean {
  return taps === 1 && x.stride === 1 && y.stride === 1;
}
