import type { Operator } from '../../graph/operator.js';
import type { PackedLabel, Tensor } from '../../graph/tensor.js';
import type { PackedTensor } from '../../results/weights.js';
import { expandInto, isBinary, payloadBytes } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';

/** How a runtime turns words back into a filter. */
export interface Expansion {
  /** Emits operators that give the values of `filter`, in its type. Undefined stores plain values. */
  expand(filter: Tensor, lifted: LiftedFilter): Tensor | undefined;
  /** Whether an operator serves many filters, so that none of them is charged for it. */
  isShared?(operator: Operator): boolean;
  /** Whether each reader gets an expansion of its own, directly before it. */
  isPerReader?: boolean;
  /** Why a filter without a note of its own runs the slower way. */
  whySlower?(layer: Operator, lifted: LiftedFilter): string;
}

/** What an operator adds to a file, with its output, its constants and a share of the label. */
const OPERATOR_BYTES = 150;

export function recordPacked(
  { conversion, index }: Scope,
  filter: LiftedFilter,
  execution: PackedTensor['execution'],
  bytesAfter: number,
): void {
  const { name, weights, storedBytes, note } = filter;
  const shape = [...weights.shape];
  const entry = {
    name,
    subgraph: index,
    shape,
    bits: weights.indices.bits,
    bytesBefore: storedBytes,
    bytesAfter,
    execution,
  };
  conversion.packed.set(filter, note ? { ...entry, note } : entry);
}

/** The constant that holds a filter's words, under the filter's name. */
export function storeWords(
  { emit }: Scope,
  lifted: LiftedFilter,
  words: Int32Array,
  layout: PackedLabel['layout'],
  shape = [words.length],
): Tensor {
  const { name, weights } = lifted;
  const tensor = emit.weights(name, { type: 'INT32', shape }, words);
  tensor.label = {
    bits: weights.indices.bits,
    logicalShape: [...weights.shape],
    layout,
    meaning: isBinary(weights) ? 'signs' : 'palette',
  };
  return tensor;
}

function storePlain({ emit, evaluator, conversion }: Scope, filter: Tensor, { name, weights }: LiftedFilter): Tensor {
  evaluator.chargeBytes(filter.denseBytes);
  const values = filter.type === 'INT8' ? new Int8Array(filter.count) : new Float32Array(filter.count);
  expandInto(weights, values);
  conversion.unpacked.push(name);
  return emit.weights(name, filter, values);
}

/** What the operators that were emitted between `since` and `layer` add to the file. */
function addedBytes(expansion: Expansion, since: Operator | undefined, layer: Operator): number {
  let bytes = 0;
  for (let added = layer.previous; added && added !== since; added = added.previous)
    if (!expansion.isShared?.(added)) bytes += OPERATOR_BYTES;
  return bytes;
}

/** Undefined leaves the filter as it is. */
function lowerFilter(
  scope: Scope,
  expansion: Expansion,
  layer: Operator,
  filter: Tensor,
  lifted: LiftedFilter,
): Tensor | undefined {
  const { conversion } = scope;
  const { name, weights, storedBytes, wasPacked } = lifted;
  const since = layer.previous;
  const expanded = expansion.expand(filter, lifted);
  const plainBytes = wasPacked ? filter.denseBytes : storedBytes;
  const pays = payloadBytes(weights) + addedBytes(expansion, since, layer) < plainBytes;
  // A filter that another reader has as words already is stored that way whatever this one costs.
  if (expanded && (pays || conversion.packed.has(lifted))) {
    expanded.quantization = filter.quantization;
    lifted.note ??= expansion.whySlower?.(layer, lifted);
    if (filter.type === 'INT8') {
      conversion.notes.add(
        'Int8 weights are exact, but another kernel may run their layers, and round them differently by one step.',
      );
    }
    recordPacked(scope, lifted, 'expanded', payloadBytes(weights));
    return expanded;
  }
  const reason = 'it is too small: the operators that expand it would take more bytes than packing saves';
  if (expanded)
    conversion.skipped.push({
      name,
      subgraph: scope.index,
      reason,
      lowBit: true,
      bytes: plainBytes,
    });
  return wasPacked || !expanded ? storePlain(scope, filter, lifted) : undefined;
}

/** Stores each low-bit filter that is still read as words and the operators that expand them, where that is smaller. */
export function lowerFilters(scope: Scope, expansion: Expansion): void {
  const { subgraph, emit, conversion } = scope;
  const settled = new Set<Tensor>();
  subgraph.rewrite((reader) => {
    for (const filter of reader.inputs) {
      const lifted = filter && !settled.has(filter) && conversion.filters.get(filter);
      if (!lifted) continue;
      emit.before(reader);
      const lowered = lowerFilter(scope, expansion, reader, filter, lifted);
      if (!lowered) settled.add(filter);
      else if (!expansion.isPerReader || lowered.data) subgraph.replaceUses(filter, lowered);
      else subgraph.setInput(reader, reader.inputs.indexOf(filter), lowered);
    }
  });
}

/** Stores every lifted filter as plain values. */
export function lowerFiltersToPlain(scope: Scope): void {
  lowerFilters(scope, { expand: () => undefined });
}
