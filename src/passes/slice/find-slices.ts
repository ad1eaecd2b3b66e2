/** Searches for the fewest slices that fit an arena. Each slice costs some of it, so there is a least that can be had. */
import type { Model } from '../../graph/model.js';
import { LEAST_CHANNELS } from './slice-layer.js';
import { type Candidate, type Plan, type Slicing, type Trial, tryPlan } from './slice-plan.js';

/** The planner leaves gaps, so a layer may add to the arena without being its peak. One below this share never does. */
const LEAST_SHARE_OF_PEAK = 0.5;
/** Bounds the search, in operators over all trials: some seconds. The best plan up to then stands. */
const MAX_WORK = 1_000_000;

/** The fewest slices of which the largest is smaller than with `slices`. */
function moreSlices({ channels }: Candidate, slices: number): number | undefined {
  const more = Math.ceil(channels / (Math.ceil(channels / slices) - 1));
  return more * LEAST_CHANNELS <= channels ? more : undefined;
}

function nextSlicings(candidate: Candidate, now: Slicing | undefined, movesScales: boolean): Slicing[] {
  const movesScale = movesScales && candidate.canMoveScale;
  const slices = movesScale && !now ? 1 : moreSlices(candidate, now?.slices ?? 1);
  if (!slices) return [];
  return (candidate.canCarry ? [false, true] : [false]).map((carries) => ({ slices, carries, movesScale }));
}

function leastBy<Item>(items: Item[], measure: (item: Item) => number): Item | undefined {
  return items.length > 0 ? items.reduce((a, b) => (measure(b) < measure(a) ? b : a)) : undefined;
}

class Search {
  private work = 0;

  constructor(
    private readonly model: Model,
    private readonly candidates: Candidate[],
    private readonly limit: number,
  ) {}

  /**
   * Slices the fullest layer once more, over and over. The way does not depend on the limit, which only ends it, so the
   * least that a search reports is a limit that the next one meets.
   */
  descend(movesScales: boolean): Trial {
    this.work = 0;
    let now = this.try(new Map());
    let best = now;
    const open = new Set(this.candidates);
    while (best.arena.bytes > this.limit && this.work < MAX_WORK) {
      const { plan, loads, arena } = now;
      const fullest = leastBy([...open], (candidate) => -(loads.get(candidate) as number));
      if (!fullest || (loads.get(fullest) as number) < LEAST_SHARE_OF_PEAK * arena.peakLoad) break;
      const cost = (trial: Trial): number => (trial.loads.get(fullest) as number) + trial.arena.tailBytes;
      const trials = nextSlicings(fullest, plan.get(fullest), movesScales).map((slicing) =>
        this.try(new Map(plan).set(fullest, slicing)),
      );
      const next = leastBy(trials, cost);
      if (next && cost(next) < cost(now)) now = next;
      else open.delete(fullest);
      best = leastBy([best, ...trials], (trial) => trial.arena.bytes) as Trial;
    }
    return best;
  }

  /** Takes back the slices that turn out not to be needed. */
  trim(fitting: Trial): Trial {
    let best = fitting;
    for (const [candidate, slicing] of fitting.plan) {
      for (let slices = slicing.slices - 1; slices >= 0 && this.work < 2 * MAX_WORK; slices--) {
        const plan = new Map(best.plan).set(candidate, { ...slicing, slices });
        if (slices <= (slicing.movesScale ? 0 : 1)) plan.delete(candidate);
        const trial = this.try(plan);
        if (trial.arena.bytes > this.limit) break;
        best = trial;
      }
    }
    return best;
  }

  private try(plan: Plan): Trial {
    const trial = tryPlan(this.model, this.candidates, plan);
    this.work += trial.arena.loads.size;
    return trial;
  }
}

/** A plan that fits `limit`, or else the one that comes closest. Scales move only where nothing exact fits. */
export function findSlices(model: Model, candidates: Candidate[], limit: number): Plan {
  const search = new Search(model, candidates, limit);
  const trials = [search.descend(false)];
  if (trials[0].arena.bytes > limit && candidates.some(({ canMoveScale }) => canMoveScale))
    trials.push(search.descend(true));
  const best = leastBy(trials, ({ arena }) => arena.bytes) as Trial;
  return (best.arena.bytes <= limit ? search.trim(best) : best).plan;
}
