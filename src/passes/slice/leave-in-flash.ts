import { Tensor } from '../../graph/tensor.js';
import { plural } from '../../wording.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { valuesOf } from '../lower/fold-constants.js';
import type { LayerGroup } from './layer-groups.js';

/** A filter as it was before it was stored as words. */
interface Original {
  tensor: Tensor;
  lifted: LiftedFilter;
}

/** The input's own constant where a layer can read it straight from flash, and else a new one with the values. */
function storedFilter(scope: Scope, expanded: Tensor, name: string, original?: Original): Tensor {
  const { type, shape } = expanded;
  if (original?.tensor.constantData && original.tensor.type === type) {
    original.lifted.move = undefined;
    return original.tensor;
  }
  const stored = new Tensor(name, { type, shape, quantization: (original?.tensor ?? expanded).quantization });
  stored.buffer = scope.emit.pool.intern(valuesOf(scope, expanded) as ArrayBufferView);
  return stored;
}

function reportAsLeft({ conversion, index }: Scope, lifted: LiftedFilter, bytes: number, reason: string): void {
  const { name, isOptional, wasPacked, savedBytes = 0 } = lifted;
  conversion.skipped.push({ name, subgraph: index, reason, lowBit: !isOptional, bytes });
  // An XNOR kernel may read the same filter as words.
  if (conversion.packed.get(lifted)?.execution === 'expanded') conversion.packed.delete(lifted);
  if (wasPacked) conversion.unpacked.push(name);
  if (conversion.options.maxArena === undefined) conversion.forgoneBytes += savedBytes;
}

/**
 * Stores the groups' filters as plain values, which take no arena. `limit` names the arena that asks for it.
 *
 *     words → TFLM_DECODE → layer      becomes      stored values → layer
 */
export function leaveInFlash(scope: Scope, groups: LayerGroup[], limit: string): void {
  const { conversion, subgraph } = scope;
  const originals = new Map([...conversion.filters].map(([tensor, lifted]) => [lifted.words, { tensor, lifted }]));
  const storedWords = new Map<Tensor, Tensor>();
  const widened = { count: 0, bytes: 0 };
  for (const [expanded, source] of groups.flatMap((group) => [...group.expanded])) {
    const original = originals.get(source);
    const stored =
      storedWords.get(source) ?? storedFilter(scope, expanded, original ? source.name : expanded.name, original);
    if (original && !storedWords.has(source)) {
      storedWords.set(source, stored);
      reportAsLeft(scope, original.lifted, stored.denseBytes, `decoding it would not fit ${limit}`);
    } else if (!original && stored.denseBytes > source.storedBytes) {
      widened.count++;
      widened.bytes += stored.denseBytes - source.storedBytes;
    }
    subgraph.replaceUses(expanded, stored);
  }
  subgraph.sweep();
  if (widened.count > 0)
    conversion.notes.add(
      `Storing ${plural(widened.count, 'weight tensor')} in full takes ${plural(widened.bytes, 'byte')} more of flash. ` +
        `Computing such weights on each run does not fit ${limit}.`,
    );
}
