/** Short names for layers, out of the long ones that exporters write. */
import { groupBy } from '../lists.js';
import type { PackedTensor } from '../results/weights.js';

/** One step of a PyTorch export's path: the module's class with its packages, and then the attribute that holds it. */
const MODULE = /^[\w.<>]*\.([^._]+)(?:_([^.]+))?$/;

/**
 * `a.b.Model/a.b.Block_0/torch.nn.Linear_query;1` gives `0.query`. Of several paths, the last is the layer's own, and
 * the others are what was folded into it. Any other name stays whole.
 */
function attributePath(name: string): string {
  const end = name.lastIndexOf(';');
  if (end < 1 || !/^;\d*$/.test(name.slice(end))) return name;
  const steps = name.slice(name.lastIndexOf(';', end - 1) + 1, end).split('/');
  const modules = steps.map((step) => MODULE.exec(step));
  const path = modules.flatMap((module) => module?.[2] ?? []).join('.');
  if (path === '' || modules.includes(null)) return name;
  // A place in a Sequential says little without the class.
  return /^[\d.]+$/.test(path) ? `${path} (${modules.at(-1)?.[1]})` : path;
}

/** A PyTorch export's names as their attributes' paths. Names that differ still do. */
export function readableNames(names: string[]): string[] {
  const distinct = [...new Set(names)];
  const readable = new Map<string, string>();
  const taken = new Map<string, number>();
  for (const name of distinct) {
    const path = attributePath(name);
    const count = (taken.get(path) ?? 0) + 1;
    taken.set(path, count);
    readable.set(name, count > 1 ? `${path} (${count})` : path);
  }
  return names.map((name) => readable.get(name) as string);
}

/** The first name, with the range of each number in which the others differ from it. */
function withRanges(names: string[]): string {
  const numbers = names.map((name) => name.match(/\d+/g)?.map(Number) ?? []);
  let place = 0;
  return names[0].replace(/\d+/g, (own) => {
    const all = numbers.map((list) => list[place]).sort((a, b) => a - b);
    place++;
    return all[0] === all.at(-1) ? own : `${all[0]}-${all.at(-1)}`;
  });
}

/** Layers that differ only in the numbers in their names, each kind as one tensor with their sizes summed. */
export function likeLayers(packed: PackedTensor[]): { tensor: PackedTensor; count: number }[] {
  const groups = groupBy(
    packed.map((tensor) => ({ ...tensor, name: attributePath(tensor.name) })),
    ({ bits, shape, execution, name }) => `${bits} ${shape} ${execution} ${name.replace(/\d+/g, '0')}`,
  );
  return [...groups.values()].map((group) => {
    const total = (field: 'bytesBefore' | 'bytesAfter'): number =>
      group.reduce((sum, tensor) => sum + tensor[field], 0);
    const name = withRanges(group.map((tensor) => tensor.name));
    return {
      tensor: { ...group[0], name, bytesBefore: total('bytesBefore'), bytesAfter: total('bytesAfter') },
      count: group.length,
    };
  });
}
