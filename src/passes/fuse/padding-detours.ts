/** The operators around a binary convolution that make its SAME padding an explicit pad's. */
import { copyBits } from '../../bits/fields.js';
import { PackedArray } from '../../bits/packed-array.js';
import type { Emitter } from '../../graph/emitter.js';
import type { Shape } from '../../graph/shapes.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import type { Window } from '../../patterns/window.js';
import type { AxisPlan } from '../../patterns/zero-padding.js';

/** One operator for each axis, since older runtimes reverse only one at a time. */
export function emitMirrored(emit: Emitter, image: Tensor, plans: AxisPlan[]): Tensor {
  return plans.reduce(
    (before, { isMirrored }, axis) =>
      isMirrored ? emit.map('REVERSE_V2', before, [emit.ints('axis', [axis + 1])]) : before,
    image,
  );
}

export function mirroredFilter(
  bits: PackedArray,
  [channels, height, width, depth]: number[],
  plans: AxisPlan[],
): PackedArray {
  if (!plans.some(({ isMirrored }) => isMirrored)) return bits;
  const mirrored = new PackedArray(1, bits.length);
  const from = bits.words;
  const to = mirrored.words;
  for (let pixel = 0; pixel < channels * height * width; pixel++) {
    const row = Math.floor(pixel / width) % height;
    const column = pixel % width;
    const rowShift = plans[0].isMirrored ? height - 1 - 2 * row : 0;
    const columnShift = plans[1].isMirrored ? width - 1 - 2 * column : 0;
    copyBits(from, pixel * depth, to, (pixel + rowShift * width + columnShift) * depth, depth);
  }
  return mirrored;
}

/** The window that the kernel runs with, and what it then writes. */
export function beforePicking(
  window: Window,
  image: Tensor,
  output: Tensor,
  plans: AxisPlan[],
): { window: Window; spec: TensorSpec } {
  const isPicked = (axis: number): boolean => plans[axis]?.dropped !== undefined;
  const widened = (sizes: Shape, whole: Shape): number[] =>
    sizes.map((size, axis) => (isPicked(axis - 1) ? whole[axis] : size));
  const { type, shape, signature } = shapedLike(output, 'FLOAT32');
  return {
    window: { ...window, stride: window.stride.map((stride, axis) => (isPicked(axis) ? 1 : stride)) },
    spec: { type, shape: widened(shape, image.shape), signature: signature && widened(signature, image.dynamicShape) },
  };
}

export function emitPicked(emit: Emitter, all: Tensor, { stride }: Window, output: Tensor, plans: AxisPlan[]): Tensor {
  if (plans.every(({ dropped }) => !dropped)) return all;
  const begin = [0, ...plans.map(({ dropped }) => dropped?.first ?? 0), 0];
  const end = [0, ...plans.map(({ dropped }) => 0 - (dropped?.last ?? 0)), 0];
  const steps = [1, ...plans.map(({ dropped }, axis) => (dropped ? stride[axis] : 1)), 1];
  const endMask = end.reduce((mask, place, axis) => mask + (place === 0 ? 2 ** axis : 0), 0);
  const bounds = [begin, end, steps].map((values) => emit.ints('bounds', values));
  return emit.op('STRIDED_SLICE', [all, ...bounds], shapedLike(output, 'FLOAT32'), { endMask });
}
