/** How a kernel that knows only SAME can stand for an explicit pad with zeros before a VALID convolution. */
import type { Tensor } from '../graph/tensor.js';
import { extents, samePadding, type Window } from './window.js';

/** For one axis of the image. */
export interface AxisPlan {
  /** SAME pads more at the far end, so on the mirrored image it pads more at the near one. */
  isMirrored: boolean;
  /** Where neither fits: SAME runs with a stride of 1, and the outputs from this one on are picked by the stride. */
  firstPicked?: number;
}

/** `amounts` are top, bottom, left and right. */
export function planZeroPadding(window: Window, image: Tensor, amounts: number[]): AxisPlan[] | undefined {
  const same = samePadding(window, image);
  const plans = extents(window).map((extent, axis): AxisPlan | undefined => {
    const [before, after] = amounts.slice(2 * axis);
    const [sameBefore, sameAfter] = same?.slice(2 * axis) ?? [];
    const [size, stride] = [image.dynamicShape[axis + 1], window.stride[axis]];
    if (before === sameBefore && after === sameAfter) return { isMirrored: false };
    if (size < 0) return undefined;
    const outputs = Math.floor((size + before + after - extent) / stride) + 1;
    // A stride may leave some of the far padding unread.
    const reached = (outputs - 1) * stride + extent - size - before;
    if (outputs === Math.ceil(size / stride)) {
      if (before === sameBefore) return { isMirrored: false };
      if (reached === sameBefore) return { isMirrored: true };
    }
    const firstPicked = Math.floor((extent - 1) / 2) - before;
    return firstPicked >= 0 && firstPicked + (outputs - 1) * stride < size
      ? { isMirrored: false, firstPicked }
      : undefined;
  });
  return plans.includes(undefined) ? undefined : (plans as AxisPlan[]);
}
