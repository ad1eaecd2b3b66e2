/** The geometry of a convolution, as [height, width] pairs. */

import type { Operator } from '../graph/operator.js';
import type { OptionsOf } from '../graph/operator-options.js';
import type { Shape } from '../graph/shapes.js';
import { Tensor } from '../graph/tensor.js';

export interface Window {
  kernel: number[];
  stride: number[];
  dilation: number[];
}

export function windowOf(convolution: Operator, filterShape: Shape): Window {
  return {
    kernel: filterShape.slice(1, 3),
    stride: [convolution.option('strideH'), convolution.option('strideW')],
    dilation: [convolution.option('dilationHFactor', 1), convolution.option('dilationWFactor', 1)],
  };
}

export function convolutionOptions({ stride, dilation }: Window): OptionsOf<'CONV_2D'> {
  return { strideH: stride[0], strideW: stride[1], dilationHFactor: dilation[0], dilationWFactor: dilation[1] };
}

export function isValidWindow({ kernel, stride, dilation }: Window): boolean {
  return [kernel, stride, dilation].every(
    (pair) => pair.length === 2 && pair.every((size) => size > 0 && size < 2 ** 15),
  );
}

export function extents({ kernel, dilation }: Window): number[] {
  return kernel.map((size, axis) => (size - 1) * dilation[axis] + 1);
}

export function outputSizes(window: Window, image: Tensor, isSame: boolean): number[] {
  return extents(window).map((extent, axis) =>
    Math.ceil((image.shape[axis + 1] - (isSame ? 0 : extent - 1)) / window.stride[axis]),
  );
}

/** What SAME adds before and after one axis. */
export function sameAmounts(extent: number, stride: number, size: number): number[] {
  const total = Math.max(0, (Math.ceil(size / stride) - 1) * stride + extent - size);
  return [Math.floor(total / 2), Math.ceil(total / 2)];
}

/** What SAME adds at the top, bottom, left and right. Undefined where that depends on a size that may change. */
export function samePadding(window: Window, image: Tensor): number[] | undefined {
  const amounts: number[] = [];
  for (const [axis, extent] of extents(window).entries()) {
    const size = image.dynamicShape[axis + 1];
    const stride = window.stride[axis];
    if (size < 0 && stride > 1 && extent > 1) return undefined;
    amounts.push(...sameAmounts(extent, stride, Math.abs(size)));
  }
  return amounts;
}

/** The image at any height and width. Runtimes let a program resize an input whatever sizes the file states. */
export function atAnySize(image: Tensor): Tensor {
  const { name, type, shape, dynamicShape } = image;
  return new Tensor(name, { type, shape, signature: [dynamicShape[0], -1, -1, dynamicShape[3]] });
}

export function needsPadding(window: Window, image: Tensor): boolean {
  return samePadding(window, image)?.some((amount) => amount > 0) ?? true;
}

/** Whether the window is, or at run time may be, taller or wider than the image. LCE then pads with zeros wrongly. */
export function overhangs(window: Window, image: Tensor): boolean {
  return extents(window).some((extent, axis) => extent > Math.max(1, image.dynamicShape[axis + 1]));
}
