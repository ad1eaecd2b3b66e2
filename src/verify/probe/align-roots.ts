/** Finds the tensor of the converted model that holds the sums of the original's root, in any scale and layout. */

import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { spreadPositions } from '../../lists.js';
import { type Mapping, toOriginal } from '../compare/pairing.js';
import type { Side } from '../compare/value-comparison.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import { type Layout, type Layouts, SAME_ORDER } from '../model/layouts.js';
import { isLinear, tailOf } from '../model/tails.js';
import type { Values } from '../run/litert.js';
import { stepOf } from '../run/ports.js';
import { areIdentical } from '../run/recording.js';
import type { TailRunner } from '../run/tail-runner.js';
import { exactSums, isRoundedSum } from './exact-sums.js';
import { gridsOf, type SumGrid } from './sum-grids.js';

/** Sums on which a layout is tried, before its grids are fitted. */
const WITNESSES = 16;
/** How far they may be from a line, as a share of their range. */
const STRAIGHT = 0.01;

export interface Alignment {
  /** Where the converted model takes the sums. */
  entry: Tensor;
  mapping: Mapping;
  grids: SumGrid[];
}

/** Whether both roots took the same values, but for their rounding. */
export function haveSameRoot([original, converted]: Side[], [{ root }, other]: Checkpoint[]): boolean {
  if (root.count !== other.root.count) return false;
  const actual = converted.recording.values(other.root);
  return original.recording.values(root).every((expected, sample) => {
    if (areIdentical(expected, actual[sample])) return true;
    const amounts = stepOf(root) > 0 ? [2.01 * stepOf(root)] : original.errorBounds.errorOf(root).amounts;
    for (let at = 0; at < expected.length; at++)
      if (Math.abs(expected[at] - actual[sample][at]) > amounts[at % amounts.length]) return false;
    return true;
  });
}

/**
 * The tensors of `count` values before the tail branches or bends, from the last one back. A fused layer adds its bias,
 * makes up for its zero padding and restores its layout in the linear operators on the way there.
 */
function entriesOf(flow: Dataflow, checkpoint: Checkpoint, count: number): Tensor[] {
  const tail = tailOf(flow, checkpoint);
  const line = [checkpoint.root];
  for (const tensor of line) {
    const [next, ...others] = tail.filter(({ producer }) => producer?.inputs.includes(tensor));
    if (next && others.length === 0 && stepOf(tensor) === 0 && isLinear(flow, next)) line.push(next);
  }
  return line.filter((tensor) => tensor.count === count).reverse();
}

/** Whether a few of the first channel's sums, in this layout, lie on a straight line. */
function seemsToFit(layout: Layout, original: Values, converted: Values, channels: number): boolean {
  const places = spreadPositions(WITNESSES * channels, original.length).filter((at) => layout(at) % channels === 0);
  const points = places.map((at) => ({ x: original[layout(at)], y: converted[at] })).sort((a, b) => a.x - b.x);
  const first = points[0];
  const last = points[points.length - 1];
  return points.every(({ x, y }) => {
    const width = last.x - first.x;
    const height = last.y - first.y;
    return Math.abs((y - first.y) * width - (x - first.x) * height) <= STRAIGHT * Math.abs(width * height);
  });
}

export async function alignRoots(
  sides: Side[],
  checkpoints: Checkpoint[],
  layouts: Layouts,
  convertedTail: TailRunner,
): Promise<Alignment | undefined> {
  const [original, converted] = sides;
  const [{ root }, checkpoint] = checkpoints;
  const isRounded = isRoundedSum(original.flow, root);
  const sums = isRounded ? await exactSums(original, root) : original.recording.values(root);
  if (!sums) return undefined;
  const align = (entry: Tensor, others: Values[]): Alignment | undefined => {
    for (const layout of layouts.of(root.count)) {
      if (layout !== SAME_ORDER && !seemsToFit(layout, sums[0], others[0], lastSize(root.shape))) continue;
      const mapping = { layout, factor: 1, offset: 0 };
      const grids = gridsOf(
        original,
        root,
        sums,
        others.map((values) => toOriginal(mapping, values)),
      );
      if (grids) return { entry, mapping, grids };
    }
    return undefined;
  };

  const isKept = isRounded && isRoundedSum(converted.flow, checkpoint.root) && haveSameRoot(sides, checkpoints);
  if (isKept) return align(checkpoint.root, sums);
  for (const entry of entriesOf(converted.flow, checkpoint, root.count)) {
    const others: Values[] = [];
    for (const values of converted.recording.values(checkpoint.root))
      others.push(await convertedTail.run(new Map([[checkpoint.root, values]]), entry));
    const alignment = align(entry, others);
    if (alignment) return alignment;
  }
  return undefined;
}
