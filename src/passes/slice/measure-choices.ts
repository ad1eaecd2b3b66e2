/** Finds out what each way to slice a layer would take of the arena. One trial measures a choice for every group. */
import { lastSize } from '../../graph/shapes.js';
import { flashToLeave, type LayerGroup } from './layer-groups.js';
import { canMoveScale } from './move-scale.js';
import { LEAST_CHANNELS, pooledOutput } from './slice-layer.js';
import type { Choice, Footprint, Plan, Trial, Trials } from './slice-plan.js';

export interface MeasuredChoice extends Choice, Footprint {
  /** Any number of slices is better than a moved scale, and that is better than leaving a single byte in flash. */
  cost: number;
}

/** A choice, but for its number of slices. */
export type Style = Omit<Choice, 'slices'>;

const MOVED_SCALE_COST = 1e4;
const LEFT_BYTE_COST = 1e7;
/** Beyond a few slices, not every number is tried. */
const GROWTH = 1.125;

function suits({ layers }: LayerGroup, { carries, movesScale }: Style): boolean {
  if (movesScale) return layers.some(canMoveScale);
  return !carries || layers.some((layer) => layer.hasOperands(2) && pooledOutput(layer));
}

/** A number of slices, from `least` on, of which the largest is smaller than with `slices`. */
function moreSlices({ layers: [layer] }: LayerGroup, slices: number, least: number): number | undefined {
  const channels = lastSize(layer.output?.shape ?? []);
  const largest = Math.ceil(channels / Math.max(least, Math.floor(GROWTH * slices)));
  const more = Math.ceil(channels / Math.min(largest, Math.ceil(channels / slices) - 1));
  return more * LEAST_CHANNELS <= channels ? more : undefined;
}

/** The choices that are measured so far, for each group. */
export class MeasuredChoices {
  readonly byGroup: Map<LayerGroup, MeasuredChoice[]>;

  /** `plain` has every filter left, and nothing sliced. */
  constructor(
    private readonly trials: Trials,
    private readonly plain: Trial,
  ) {
    this.byGroup = new Map(trials.groups.map((group) => [group, []]));
    for (const group of trials.groups) this.record(plain, group);
  }

  private record({ plan, footprints }: Trial, group: LayerGroup): Footprint {
    const choice = plan.get(group) ?? { slices: 1 };
    const footprint = footprints.get(group) as Footprint;
    const flash = choice.isLeft ? flashToLeave(group) : 0;
    const cost = choice.slices + (choice.movesScale ? MOVED_SCALE_COST : 0) + LEFT_BYTE_COST * flash;
    this.byGroup.get(group)?.push({ ...choice, ...footprint, cost });
    return footprint;
  }

  /**
   * Slices the groups finer and finer, each for as long as that saves more than it costs. Groups in `fixed` keep their
   * choice. With `room`, only what could be part of a fit in so many bytes is measured: the best fit has its peak in
   * the upper half, since a lower one takes more for its slices than it saves.
   */
  measure(style: Style, fixed: Plan, maxWork: number, room?: number): void {
    const { trials, plain } = this;
    const open = trials.groups.filter((group) => !fixed.has(group) && suits(group, style));
    const counts = new Map(open.map((group) => [group, 1]));
    const lastTotals = new Map<LayerGroup, number>();
    while (counts.size > 0 && trials.work < maxWork) {
      const plan = new Map([...(style.isLeft ? plain.plan : []), ...fixed]);
      for (const [group, slices] of counts) plan.set(group, { ...style, slices });
      const trial = trials.try(plan);
      for (const [group, slices] of counts) {
        const { load, tail } = this.record(trial, group);
        const expandedBytes = slices * (load - (plain.footprints.get(group) as Footprint).load);
        const more = moreSlices(group, slices, room ? Math.floor(expandedBytes / room) : 1);
        const gains = load + tail < (lastTotals.get(group) ?? Infinity);
        if (more && gains && (!room || (load > room / 2 && tail < room))) counts.set(group, more);
        else counts.delete(group);
        lastTotals.set(group, load + tail);
      }
    }
  }
}
