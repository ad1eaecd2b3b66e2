/** How a kernel that knows only SAME can stand for an explicit pad with zeros before a VALID convolution. */
import type { Tensor } from '../graph/tensor.js';
import { extents, sameAmounts, type Window } from './window.js';

/** For one axis of the image. */
export interface AxisPlan {
  /** SAME pads more at the far end, so on the mirrored image it pads more at the near one. */
  isMirrored: boolean;
  /** Where neither fits: SAME runs with a stride of 1, and the stride then picks from all but these outputs. */
  dropped?: { first: number; last: number };
}

interface PaddedAxis {
  extent: number;
  stride: number;
  before: number;
  after: number;
}

function givesSameOutputs(plan: AxisPlan, { extent, stride, before, after }: PaddedAxis, size: number): boolean {
  const outputs = Math.floor((size + before + after - extent) / stride) + 1;
  const { first = 0, last = 0 } = plan.dropped ?? {};
  if (outputs !== Math.ceil((size - first - last) / stride)) return false;
  if (plan.dropped) return first >= 0;
  // A stride may leave some of the far padding unread.
  const reached = (outputs - 1) * stride + extent - size - before;
  return (plan.isMirrored ? reached : before) === sameAmounts(extent, stride, size)[0];
}

/** A plan for a size that may change must hold for each of its remainders by the stride. */
function planAxis(axis: PaddedAxis, size: number): AxisPlan | undefined {
  const { extent, stride, before, after } = axis;
  const sizes = size < 0 ? Array.from({ length: stride }, (_, rest) => extent + rest) : [size];
  const dropped = {
    first: Math.floor((extent - 1) / 2) - before,
    last: Math.max(0, Math.ceil((extent - 1) / 2) - after),
  };
  const plans: AxisPlan[] = [{ isMirrored: false }, { isMirrored: true }, { isMirrored: false, dropped }];
  return plans.find((plan) => sizes.every((each) => givesSameOutputs(plan, axis, each)));
}

/** `amounts` are top, bottom, left and right. */
export function planZeroPadding(window: Window, image: Tensor, amounts: number[]): AxisPlan[] | undefined {
  const plans = extents(window).map((extent, axis) => {
    const [before, after] = amounts.slice(2 * axis);
    return planAxis({ extent, stride: window.stride[axis], before, after }, image.dynamicShape[axis + 1]);
  });
  return plans.every((plan) => plan !== undefined) ? plans : undefined;
}
