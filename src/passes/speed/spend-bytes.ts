/** Decides which fast forms a file has room for. */
import type { Tensor } from '../../graph/tensor.js';
import type { Price } from './file-bytes.js';
import type { FilterOption } from './filter-options.js';

export class Allowance {
  spent = 0;

  /** `paid` holds the keys of the shared bytes that the file has already. */
  constructor(
    private readonly bytes: number,
    readonly paid: Set<unknown>,
  ) {}

  /** Pays if there is room, giving back the own bytes of what the purchase `replaces`. */
  spend(price: Price, replaces?: Price): boolean {
    const bytes = price.beyond(this.paid) - (replaces?.own ?? 0);
    if (this.spent + bytes > this.bytes) return false;
    this.spent += bytes;
    for (const key of price.shared.keys()) this.paid.add(key);
    return true;
  }

  /** Pays for all of them, or for none. */
  spendOnAll(prices: Price[]): boolean {
    const trial = new Allowance(this.bytes - this.spent, new Set(this.paid));
    return prices.every((price) => trial.spend(price)) && prices.every((price) => this.spend(price));
  }
}

/** Each filter's fastest option if there is room for all, and else those that gain the most for their bytes. */
export function chooseOptions(options: FilterOption[], allowance: Allowance): FilterOption[] {
  const fastest = new Map<Tensor, FilterOption>();
  for (const option of options)
    if (option.gain > (fastest.get(option.filter)?.gain ?? 0)) fastest.set(option.filter, option);
  if (allowance.spendOnAll([...fastest.values()].map(({ price }) => price()))) return [...fastest.values()];

  const chosen = new Map<Tensor, FilterOption>();
  // Each round gives a filter at most one step up, the best for its bytes, so that none takes what another needs more.
  for (let hasChanged = true; hasChanged; ) {
    const upgrades = options.flatMap((option) => {
      const before = chosen.get(option.filter);
      const gain = option.gain - (before?.gain ?? 0);
      const bytes = option.price().beyond(allowance.paid) - (before?.price().own ?? 0);
      return gain > 0 ? [{ option, before, worth: gain / Math.max(1, bytes) }] : [];
    });
    hasChanged = false;
    for (const { option, before } of upgrades.sort((a, b) => b.worth - a.worth)) {
      if (chosen.get(option.filter) !== before || !allowance.spend(option.price(), before?.price())) continue;
      chosen.set(option.filter, option);
      hasChanged = true;
    }
  }
  return [...chosen.values()];
}
