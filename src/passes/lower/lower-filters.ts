import { PackedArray } from '../../bits/packed-array.js';
import { TRIT_BITS } from '../../bits/trits.js';
import { FEATURES, type Feature } from '../../format/bitpack-metadata.js';
import { isBase3 } from '../../graph/labels.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import type { PackedLabel, Tensor } from '../../graph/tensor.js';
import { isOnlyLookedUp, type Lookup, lookupOf } from '../../patterns/layers.js';
import type { PackedTensor } from '../../results/weights.js';
import { needsRepair } from '../../runtimes/builtin-kernels.js';
import { whyMustBeStored } from '../../runtimes/computed-operands.js';
import type { TargetDefinition } from '../../targets.js';
import { expandInto, type LowBitWeights, SIGNS } from '../../weights/low-bit.js';
import { sideBytes, storedType } from '../../weights/packed-size.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { operatorsBehind } from '../speed/copy-constants.js';
import { expansionTime } from '../speed/run-time.js';
import { type Way, whyExpandingDoesNotPay, whyFilterStays } from '../what-pays.js';

export interface Expanded {
  /** The stored constant. */
  words: Tensor;
  values: Tensor;
  /** Where the words are a mask: what the values that it keeps take. */
  keptBytes?: number;
}

/** How a runtime turns words back into weights. */
export interface Expansion {
  /** Emits operators that give the values of `filter`, in its `expandedType`. */
  expand(filter: Tensor, lifted: LiftedFilter): Expanded;
  /** Emits operators that give a lookup's output, expanding only the rows that it asks for. */
  expandRows?(lookup: Lookup, lifted: LiftedFilter): Expanded;
  /** Emits operators that give a layer's output in a quicker way than from the filter's values, where there is one. */
  replaceLayer?(layer: Operator, lifted: LiftedFilter): Expanded | undefined;
  /** Why the weights are not to be stored as words. */
  whyNot?(filter: Tensor, lifted: LiftedFilter): string | undefined;
  /** Whether an operator serves many filters, so that none of them is charged for it. */
  isShared?(operator: Operator): boolean;
  /** Whether each reader gets an expansion of its own, directly before it. */
  isPerReader?: boolean;
  /** Why a filter without a note of its own runs the slower way. */
  whySlower?(layer: Operator, lifted: LiftedFilter): string;
}

interface Reading {
  reader: Operator;
  filter: Tensor;
  lifted: LiftedFilter;
}

/** What an operator adds to a file, with its output, its constants and a share of the label. */
export const OPERATOR_BYTES = 150;

/** No operator writes INT4, and a layer that takes it takes INT8 too. */
export function expandedType({ type }: Tensor): string {
  return type === 'INT4' ? 'INT8' : type;
}

export function recordPacked(
  { conversion, index }: Scope,
  filter: LiftedFilter,
  execution: PackedTensor['execution'],
  bytesAfter: number,
  bits = filter.weights.indices.bits,
): void {
  const { name, weights, storedBytes, note, withSnap } = filter;
  conversion.packed.set(filter, {
    name,
    subgraph: index,
    shape: [...weights.shape],
    bits,
    ...(weights.blockSize && { blockSize: weights.blockSize }),
    bytesBefore: storedBytes,
    bytesAfter,
    execution,
    ...(note && { note }),
    ...(withSnap && { withSnap }),
  });
}

/** TFLite Micro has no operator that widens float16. */
function hasFloat16({ expansion }: TargetDefinition): boolean {
  return expansion !== 'decode';
}

function featuresOf(weights: LowBitWeights, mayHalve: boolean): Feature[] {
  const { scale, offsets, columnScale, channelsPerTable = 1 } = weights;
  const has: Record<Feature, unknown> = {
    offsets,
    'column-scales': columnScale,
    'table-groups': channelsPerTable > 1,
    'narrow-scales': [scale, offsets, columnScale].some(
      (list) => list && storedType(list, weights, mayHalve) !== 'FLOAT32',
    ),
  };
  return FEATURES.filter((feature) => has[feature]);
}

/** The constant that holds a filter's words, under the filter's name. */
export function storeWords(
  { emit, conversion }: Scope,
  lifted: LiftedFilter,
  words: Int32Array,
  layout: PackedLabel['layout'],
  shape = [words.length],
): Tensor {
  const { name, weights } = lifted;
  const tensor = emit.weights(name, { type: 'INT32', shape }, words);
  tensor.label = {
    bits: isBase3(layout) ? TRIT_BITS : weights.indices.bits,
    logicalShape: [...weights.shape],
    layout,
    meaning: weights.kept ? 'mask' : weights.palette === SIGNS ? 'signs' : 'palette',
  };
  const features = featuresOf(weights, hasFloat16(conversion.target));
  if (features.length > 0) tensor.label.features = features;
  lifted.words = tensor;
  return tensor;
}

/** The same for the mask of weights that have a table. */
export function storeMask(...operands: Parameters<typeof storeWords>): Tensor {
  const tensor = storeWords(...operands);
  tensor.label = { ...(tensor.label as PackedLabel), bits: 1, meaning: 'mask' };
  return tensor;
}

function toNibbles(values: Int8Array): Uint8Array {
  const bytes = new Uint8Array(Math.ceil(values.length / 2));
  for (let at = 0; at < values.length; at++) bytes[at >>> 1] |= (values[at] & 15) << (4 * (at & 1));
  return bytes;
}

function storePlain({ conversion, emit, evaluator, subgraph }: Scope, filter: Tensor, lifted: LiftedFilter): void {
  const { shape, quantization, count } = filter;
  const { name, weights, wasInt4 } = lifted;
  const type = expandedType(filter);
  evaluator.chargeBytes(type === 'INT8' ? count : 4 * count);
  const values = type === 'INT8' ? new Int8Array(count) : new Float32Array(count);
  expandInto(weights, values);
  conversion.unpacked.push(name);
  const mayNarrow = wasInt4 && conversion.target.expansion === 'none' && values instanceof Int8Array;
  const stored =
    mayNarrow && values.every((value) => value >= -8 && value <= 7)
      ? emit.weights(name, { type: 'INT4', shape, quantization }, toNibbles(values))
      : emit.weights(name, { type, shape, quantization }, values);
  subgraph.replaceUses(filter, stored);
}

/** What the weights take if they are not packed. What the runtime cannot dequantize or densify is stored whole. */
function plainBytes(scope: Scope, filter: Tensor, { wasPacked, storedBytes }: LiftedFilter): number {
  const { conversion } = scope;
  const densify = producedBy(producedBy(filter, 'DEQUANTIZE')?.input ?? filter, 'DENSIFY');
  if (wasPacked || conversion.willBeFloats(filter)) return filter.denseBytes;
  return densify && needsRepair(conversion.target.runtime, densify) ? densify.output.denseBytes : storedBytes;
}

/** Leaves the weights as the input has them, or as plain values where it has them as words. */
function leave(scope: Scope, filter: Tensor, lifted: LiftedFilter, reason: string, lowBit: boolean): void {
  const { conversion } = scope;
  const { name, wasPacked } = lifted;
  conversion.skipped.push({ name, subgraph: scope.index, reason, lowBit, bytes: plainBytes(scope, filter, lifted) });
  if (wasPacked) storePlain(scope, filter, lifted);
  else if (!conversion.packed.has(lifted)) lifted.move = undefined;
}

/** Leaving the filter. A quantizer that the input runs on it goes on running. */
export function plainWay(scope: Scope, filter: Tensor, lifted: LiftedFilter): Way {
  const hasLatentWeights = !lifted.wasPacked && lifted.storedBytes >= filter.denseBytes;
  const time = (): number => (hasLatentWeights ? expansionTime(operatorsBehind(filter)) : 0);
  return { weightBytes: plainBytes(scope, filter, lifted), operatorBytes: 0, time };
}

/** Expanding the filter with the operators that were emitted between `since` and `reader`. */
function expandedWay(expansion: Expansion, weightBytes: number, since: Operator | undefined, reader: Operator): Way {
  const operators: Operator[] = [];
  for (let added = reader.previous; added && added !== since; added = added.previous)
    if (!expansion.isShared?.(added)) operators.push(added);
  return { weightBytes, operatorBytes: OPERATOR_BYTES * operators.length, time: () => expansionTime(operators) };
}

/** Why the runtime must find the filter stored, if it must. */
export function whyStored({ conversion }: Scope, filter: Tensor): string | undefined {
  // The layers are asked about the type that they would read.
  const { type } = filter;
  filter.type = expandedType(filter);
  let reason: string | undefined;
  for (const reader of filter.consumers)
    reason ??= whyMustBeStored(reader, reader.inputs.indexOf(filter), conversion.target);
  filter.type = type;
  return reason;
}

/** How all the readers of a filter get it. */
type Plan = 'left' | 'rows' | 'whole';

function planFor(scope: Scope, expansion: Expansion, filter: Tensor, lifted: LiftedFilter): Plan {
  const stored = whyStored(scope, filter);
  const reason =
    stored ??
    expansion.whyNot?.(filter, lifted) ??
    scope.conversion.whyNotExpanding ??
    (isOnlyLookedUp(filter) ? undefined : whyFilterStays(scope.conversion, filter, lifted));
  if (!reason) return isOnlyLookedUp(filter) ? 'rows' : 'whole';
  leave(scope, filter, lifted, reason, !stored && !lifted.isOptional);
  return 'left';
}

/** XNNPACK overlooks that size, and LiteRT's own kernel, which gets a layer with an expanded filter, does not. */
function storesItsBatchSize({ kind, input }: Operator): boolean {
  return kind === 'TRANSPOSE_CONV' && input.constantData !== undefined;
}

function lowerFilter(scope: Scope, expansion: Expansion, plan: Plan, { reader, filter, lifted }: Reading): Plan {
  const { conversion, subgraph, emit } = scope;
  const since = reader.previous;
  const lookup = plan === 'rows' ? lookupOf(reader) : undefined;
  const replaced = lookup ? expansion.expandRows?.(lookup, lifted) : expansion.replaceLayer?.(reader, lifted);
  const { words, values, keptBytes = 0 } = replaced ?? expansion.expand(filter, lifted);
  const entryBytes = filter.type === 'FLOAT32' ? 4 : 1;
  const bytes = words.denseBytes + keptBytes + sideBytes(lifted.weights, entryBytes, hasFloat16(conversion.target));
  const plain = plainWay(scope, filter, lifted);
  const expanded = expandedWay(expansion, bytes, since, reader);
  // A filter that another reader has as words already is stored that way whatever this one costs.
  const unpaid = !conversion.packed.has(lifted) && whyExpandingDoesNotPay(conversion, plain, expanded);
  if (unpaid) {
    leave(scope, filter, lifted, unpaid, !lifted.isOptional);
    return 'left';
  }
  lifted.savedBytes = (lifted.savedBytes ?? plain.weightBytes - bytes) - expanded.operatorBytes;
  if (!replaced) lifted.note ??= expansion.whySlower?.(reader, lifted);
  const bits = keptBytes ? Math.round(10 + (80 * keptBytes) / filter.count) / 10 : words.label?.bits;
  recordPacked(scope, lifted, 'expanded', bytes, bits);
  // Lookups, and the layers of other runtimes, may have been rewritten for INT8.
  if (lifted.wasInt4 && words.label && plan === 'whole' && conversion.target.runtime === 'litert')
    words.label.wasInt4 = true;
  if (replaced) {
    emit.redefine(reader.output, values);
    return plan;
  }
  // Scales on a float tensor mean nothing to its layer, but TFLM_DECODE would take them for tables.
  if (filter.type !== 'FLOAT32') {
    values.quantization = filter.quantization;
    conversion.notes.add(
      'The int8 weights are unchanged, but their layers may run on another kernel, whose outputs can differ by 1. ' +
        'A binarization after them can amplify that.',
    );
  }
  if (conversion.target.runtime === 'litert' && [...filter.consumers].some(storesItsBatchSize))
    conversion.notes.add('A TRANSPOSE_CONV now takes only the batch size that its stored output shape gives.');
  if (expansion.isPerReader) subgraph.setInput(reader, reader.inputs.indexOf(filter), values);
  else subgraph.replaceUses(filter, values);
  // Words in base 3 are a copy, and the indices of a large model should not stay in memory beside them.
  if (words.label?.bits === TRIT_BITS) lifted.weights = { ...lifted.weights, indices: new PackedArray(2) };
  return plan;
}

function forEachLifted(scope: Scope, visit: (reading: Reading) => void): void {
  scope.subgraph.rewrite((reader) => {
    for (const filter of reader.inputs) {
      const lifted = filter && scope.conversion.filters.get(filter);
      if (!lifted || reader.removed) continue;
      scope.emit.before(reader);
      visit({ reader, filter, lifted });
    }
  });
}

/** Stores each low-bit filter that is still read as words and the operators that expand them, where that is smaller. */
export function lowerFilters(scope: Scope, expansion: Expansion): void {
  const plans = new Map<Tensor, Plan>();
  forEachLifted(scope, (reading) => {
    const { filter, lifted } = reading;
    const plan = plans.get(filter) ?? planFor(scope, expansion, filter, lifted);
    plans.set(filter, plan === 'left' ? plan : lowerFilter(scope, expansion, plan, reading));
  });
}

/**
 * Stores every lifted filter as plain values.
 *
 *     words → expansion → layer      becomes      stored values → layer
 */
export function lowerFiltersToPlain(scope: Scope): void {
  forEachLifted(scope, ({ filter, lifted }) => storePlain(scope, filter, lifted));
}
