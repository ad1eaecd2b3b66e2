/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Every item once: from `start` to the end, and then from the beginning. */
export function* startingAt<Item>(items: Item[], start: number): Generator<Item> {
  for (let step = 0; step < items.length; step++) yield items[(start + step) % items.length];
}

/** `count` positions below `total`. The golden ratio spreads them without falling into step with any axis. */
export function spreadPositions(count: number, total: number): number[] {
  return Array.from({ length: count }, (_, index) => Math.floor(((index * 0.618034) % 1) * total));
}
