/**
 * Searches for the cheapest plan that fits an arena. The arena is about the largest load of any group, plus what all
 * groups keep. So for a given peak each group can choose by itself, and a trial of the whole only confirms the plan.
 */
import type { LayerGroup } from './layer-groups.js';
import { type MeasuredChoice, MeasuredChoices } from './measure-choices.js';
import type { Footprint, Plan, Trial, Trials } from './slice-plan.js';

type Selection = Map<LayerGroup, MeasuredChoice>;

/** Bounds a search, in operators over all its trials: a few seconds. The best plan up to then stands. */
const MAX_WORK = 300_000;
const MAX_PEAKS = 64;
/** The planner's gaps are not foreseen, so several plans get a trial. */
const MAX_CONFIRMATIONS = 12;

function leastBy<Item>(items: Item[], measure: (item: Item) => number): Item | undefined {
  return items.length > 0 ? items.reduce((a, b) => (measure(b) < measure(a) ? b : a)) : undefined;
}

const total = <Item>(items: Iterable<Item>, of: (item: Item) => number): number =>
  [...items].reduce((sum, item) => sum + of(item), 0);
const costOf = (selection: Selection): number => total(selection.values(), ({ cost }) => cost);
const tailOf = (footprints: Map<LayerGroup, Footprint>): number => total(footprints.values(), ({ tail }) => tail);

/** A filter that several layers read may stay in the arena while other groups run. */
const isShared = ({ layers }: LayerGroup): boolean => layers.length > 1;

/** Every filter in flash, and nothing sliced. */
export function tryPlain(trials: Trials): Trial {
  return trials.try(new Map(trials.groups.map((group) => [group, { slices: 1, isLeft: true }])));
}

class Search {
  private readonly choices: MeasuredChoices;
  /** The part of the tail, and the largest load, that no group can change. */
  private readonly fixedTail: number;
  private readonly fixedPeak: number;

  constructor(
    private readonly trials: Trials,
    private readonly plain: Trial,
  ) {
    const { arena, footprints } = plain;
    this.choices = new MeasuredChoices(trials, plain);
    this.fixedTail = arena.tailBytes - tailOf(footprints);
    this.fixedPeak = [...footprints.values()].some(({ load }) => load === arena.peakLoad) ? 0 : arena.peakLoad;
  }

  private estimate(selection: Selection): number {
    const peak = [...selection.values()].reduce((most, { load }) => Math.max(most, load), this.fixedPeak);
    return peak + this.fixedTail + tailOf(selection);
  }

  private peaksUpTo(most: number): number[] {
    const loads = [...this.choices.byGroup.values()].flat().map(({ load }) => load);
    const peaks = [...new Set(loads)].filter((load) => load <= most).sort((a, b) => b - a);
    return peaks.filter((_, index) => index % Math.ceil(peaks.length / MAX_PEAKS) === 0);
  }

  /** For each group the best choice within `peak`, or else the smallest that it has. */
  private select(peak: number, measure: (choice: MeasuredChoice) => number): Selection {
    const selection: Selection = new Map();
    for (const [group, choices] of this.choices.byGroup) {
      const within = choices.filter(({ load }) => load <= peak);
      selection.set(
        group,
        (leastBy(within, measure) ?? leastBy(choices, ({ load, tail }) => load + tail)) as MeasuredChoice,
      );
    }
    return selection;
  }

  /** The cheapest choices within `peak`. Where their tails are too long, those that cost least to shorten give way. */
  private selectWithin(peak: number, budget: number): Selection {
    const selection = this.select(peak, ({ cost }) => cost);
    let excess = Math.max(peak, this.fixedPeak) + this.fixedTail + tailOf(selection) - budget;
    if (excess <= 0) return selection;
    const swaps = [...selection].flatMap(([group, now]) =>
      (this.choices.byGroup.get(group) as MeasuredChoice[])
        .filter(({ load, tail }) => load <= peak && tail < now.tail)
        .map((choice) => ({
          group,
          choice,
          price: (choice.cost - now.cost) / Math.min(excess, now.tail - choice.tail),
        })),
    );
    for (const { group, choice } of swaps.sort((a, b) => a.price - b.price)) {
      const saved = (selection.get(group) as MeasuredChoice).tail - choice.tail;
      if (excess <= 0 || saved <= 0) continue;
      selection.set(group, choice);
      excess -= saved;
    }
    return selection;
  }

  private cheapestFit(limit: number): Selection | undefined {
    for (let budget = limit, tries = 0; tries < MAX_CONFIRMATIONS; tries++) {
      const selections = this.peaksUpTo(budget).map((peak) => this.selectWithin(peak, budget));
      const cheapest = leastBy(
        selections.filter((selection) => this.estimate(selection) <= budget),
        costOf,
      );
      if (!cheapest) return undefined;
      const excess = this.trials.try(cheapest).arena.bytes - limit;
      if (excess <= 0) return cheapest;
      // A gap may close again with the next plan, so the first steps are small.
      budget = this.estimate(cheapest) - Math.min(excess, (limit / 100) * 1.5 ** tries);
    }
    return undefined;
  }

  /** Takes each cheaper choice that turns out to fit after all, the largest gains first. */
  private relax(fitting: Selection, limit: number): Selection {
    let best = fitting;
    const maxWork = this.trials.work + MAX_WORK / 2;
    for (const [group, now] of [...fitting].sort(([, a], [, b]) => b.cost - a.cost)) {
      const cheaper = (this.choices.byGroup.get(group) as MeasuredChoice[]).filter(({ cost }) => cost < now.cost);
      for (const choice of cheaper.sort((a, b) => a.cost - b.cost)) {
        if (this.trials.work > maxWork) return best;
        const selection = new Map(best).set(group, choice);
        const mayFit = this.estimate(selection) <= 1.02 * limit || (isShared(group) && choice.slices === 1);
        if (!mayFit || this.trials.try(selection).arena.bytes > limit) continue;
        best = selection;
        break;
      }
    }
    return best;
  }

  /** The plan that needs least of all. It does not depend on any limit, so a limit of just that much is met. */
  smallest(): { selection: Selection; bytes: number } {
    const maxWork = this.trials.work + MAX_WORK / 2;
    for (const carries of [false, true]) this.choices.measure({ isLeft: true, carries }, new Map(), maxWork);
    const selections = this.peaksUpTo(Infinity).map((peak) => this.select(peak, ({ tail }) => tail));
    const promising = selections.sort((a, b) => this.estimate(a) - this.estimate(b)).slice(0, MAX_CONFIRMATIONS);
    const tried = promising.map((selection) => ({ selection, bytes: this.trials.try(selection).arena.bytes }));
    return leastBy([this.unsliced(), ...tried], ({ bytes }) => bytes) as (typeof tried)[number];
  }

  unsliced(): { selection: Selection; bytes: number } {
    const selection = new Map([...this.choices.byGroup].map(([group, [first]]) => [group, first]));
    return { selection, bytes: this.plain.arena.bytes };
  }

  /** `fallback` is known to fit. */
  fit(limit: number, fallback: Selection): Selection {
    const room = limit - this.plain.arena.tailBytes;
    const measureAndFit = (fixed: Plan): Selection => {
      const maxWork = this.trials.work + MAX_WORK;
      for (const carries of [false, true]) this.choices.measure({ carries }, fixed, maxWork, room);
      this.choices.measure({ movesScale: true }, fixed, maxWork, room);
      return this.cheapestFit(limit) ?? fallback;
    };
    const first = measureAndFit(new Map());
    // The other groups were measured beside these filters, and have more room without them.
    const left = new Map([...first].filter(([group, { isLeft }]) => isLeft && isShared(group)));
    const second = left.size > 0 && left.size < first.size ? measureAndFit(left) : first;
    return this.relax(leastBy([first, second], costOf) as Selection, limit);
  }
}

/** A plan that fits `limit`, or else the one that comes closest. `wholeBytes` is the arena without any plan. */
export function findPlan(trials: Trials, plain: Trial, wholeBytes: number, limit: number): Plan {
  const search = new Search(trials, plain);
  const { selection, bytes } = plain.arena.bytes <= limit ? search.unsliced() : search.smallest();
  if (bytes <= limit) return search.fit(limit, selection);
  return bytes < wholeBytes ? selection : new Map();
}
