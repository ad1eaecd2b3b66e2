import { wordCount } from '../../bits/fields.js';
import { toRows } from '../../bits/layouts.js';
import type { PackedArray } from '../../bits/packed-array.js';
import { TRIT_BITS, toTrits, tritWordCount } from '../../bits/trits.js';
import type { Operator } from '../../graph/operator.js';
import type { Shape } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isOnlyLookedUp, type Lookup } from '../../patterns/layers.js';
import { type LowBitWeights, withScaleInTable } from '../../weights/low-bit.js';
import { maskedBytes } from '../../weights/packed-size.js';
import { type Masked, masked } from '../../weights/pruning.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { emitIntegerSums } from '../speed/integer-sums.js';
import { afterZero, keptPositions, rowStarts, storeKept } from './expand-mask.js';
import { asLookedUp, flatten, rowShape, scaleRows } from './expand-rows.js';
import {
  cast,
  entryType,
  extended,
  gather,
  lookUp,
  paletteOf,
  scaleAndCast,
  scaledShape,
  trimTo,
} from './expansion-steps.js';
import {
  type Expanded,
  type Expansion,
  expandedType,
  lowerFilters,
  storeMask,
  storeWords,
  whyStored,
} from './lower-filters.js';
import { ByteTables, fieldWidth, joinFields, shiftFields } from './open-words.js';

export { shiftFields };

/** The table of bytes is the faster recipe, but takes up to 2 KiB: as much as this many bits. */
const MIN_BITS_FOR_TABLE = 16384;

/** In the file: the tables of bytes with their operators, and the operators that drop a last word's unused values. */
const TERNARY_TABLE_BYTES = 1600;
const TWO_BIT_TABLE_BYTES = 1400;
const TRIM_BYTES = 400;

/** What five values to a byte save over four. */
function ternarySaving(filter: Tensor, { weights }: LiftedFilter): number {
  if (weights.entriesPerTable !== 3) return 0;
  const rows = isOnlyLookedUp(filter) ? filter.shape[0] : 1;
  const length = filter.count / rows;
  const trims = Number(length % 20 > 0) - Number(length % 16 > 0);
  return 4 * rows * (wordCount(length, 2) - tritWordCount(length)) - TRIM_BYTES * trims;
}

/** The filters to store in base 3: none, unless together they pay for its table. */
function chooseTernary(filters: [Tensor, LiftedFilter][]): Set<LiftedFilter> {
  const chosen = new Set<LiftedFilter>();
  let saving = 0;
  let allBits = 0;
  let remainingBits = 0;
  for (const [filter, lifted] of filters) {
    if (lifted.weights.indices.bits !== 2) continue;
    const bytes = ternarySaving(filter, lifted);
    allBits += 2 * filter.count;
    saving += Math.max(0, bytes);
    if (bytes > 0) chosen.add(lifted);
    else remainingBits += 2 * filter.count;
  }
  if (allBits >= MIN_BITS_FOR_TABLE && remainingBits < MIN_BITS_FOR_TABLE) saving += TWO_BIT_TABLE_BYTES;
  return saving > TERNARY_TABLE_BYTES ? chosen : new Set();
}

/** Expands words with builtin operators alone. docs/internals/rewrites.md describes the recipes. */
export class BuiltinExpansion implements Expansion {
  private readonly tables: ByteTables;
  private readonly ternary: Set<LiftedFilter>;
  private readonly masks = new Map<LiftedFilter, Masked>();
  private readonly totalBits = new Map<number, number>();
  private readonly storedRows = new Map<LiftedFilter, Tensor>();

  /** `filters` are those that will come this way, which decides whether they share a table. */
  constructor(
    private readonly scope: Scope,
    filters: Map<Tensor, LiftedFilter>,
  ) {
    this.tables = new ByteTables(scope.emit);
    for (const [filter, lifted] of filters) {
      const weights = withScaleInTable(lifted.weights);
      if (!isOnlyLookedUp(filter) && maskedBytes(weights)) this.masks.set(lifted, masked(weights));
    }
    this.ternary = chooseTernary([...filters].filter(([, lifted]) => !this.masks.has(lifted)));
    for (const lifted of filters.values()) {
      const pruned = this.masks.get(lifted);
      for (const { bits, length } of pruned ? [pruned.mask, pruned.keptIndices] : [lifted.weights.indices]) {
        const stored = this.ternary.has(lifted) ? TRIT_BITS : bits;
        this.totalBits.set(fieldWidth(stored), (this.totalBits.get(fieldWidth(stored)) ?? 0) + length * stored);
      }
    }
  }

  expand(filter: Tensor, lifted: LiftedFilter): Expanded {
    const weights = withScaleInTable(lifted.weights);
    const type = expandedType(filter);
    const pruned = this.masks.get(lifted);
    let entries: Expanded;
    if (pruned) entries = this.openMasked(lifted, pruned, type);
    else if (weights.kept) entries = this.openKept(lifted, weights.kept, type);
    else entries = this.openIndices(lifted, weights, type);
    return { ...entries, values: scaleAndCast(this.scope.emit, entries.values, weights, type, true) };
  }

  expandRows(lookup: Lookup, lifted: LiftedFilter): Expanded {
    const { emit } = this.scope;
    const weights = withScaleInTable(lifted.weights);
    const type = expandedType(lookup.table);
    const bits = this.bitsOf(lifted);
    const words = this.rowsOf(lifted);
    const ids = flatten(emit, lookup.ids);
    const rows = gather(emit, words, ids);
    const fields = this.open(
      this.hasTable(bits) ? rows : emit.reshapeBatch(rows, extended(ids, 'INT32', [words.shape[1], 1])),
      bits,
    );
    const indices = joinFields(emit, fields, bits, rowShape(weights), ids);
    // GATHER takes no float16, and widening all kept values would cost more than the rows.
    const kept = weights.kept && storeKept(emit, weights, weights.kept, type, false);
    const entries = kept
      ? gather(emit, kept, keptPositions(emit, indices, rowStarts(emit, weights, ids)))
      : lookUp(emit, indices, weights, type, ids);
    const values = scaleRows(emit, cast(emit, entries, entryType(weights, type)), weights, type, ids);
    return {
      words,
      values: asLookedUp(emit, values, lookup),
      keptBytes: kept && kept.denseBytes + 4 * weights.shape[0],
    };
  }

  replaceLayer(layer: Operator, lifted: LiftedFilter): Expanded | undefined {
    return this.scope.conversion.prefer === 'speed' ? emitIntegerSums(this.scope, this, layer, lifted) : undefined;
  }

  isShared({ output }: Operator): boolean {
    return this.tables.has(output);
  }

  private wordsShape(words: Int32Array, bits: number): number[] {
    return this.hasTable(bits) ? [words.length] : [words.length, 1];
  }

  /** The entries that the words' indices pick from one table, in `shape`. */
  private openEntries(words: Tensor, bits: number, table: Float32Array, type: string, shape: Shape): Tensor {
    const { emit } = this.scope;
    if (fieldWidth(bits) !== bits)
      return gather(emit, paletteOf(emit, table, type), joinFields(emit, this.open(words, bits), bits, shape));
    // Unused fields of the last word are 0, but a table of bytes holds every field there is.
    const padded = new Float32Array(bits === 8 || bits === TRIT_BITS ? table.length : 2 ** bits);
    padded.set(table);
    return trimTo(emit, this.open(words, bits, paletteOf(emit, padded, type)), shape);
  }

  private openIndices(lifted: LiftedFilter, weights: LowBitWeights, type: string): Expanded {
    const { emit } = this.scope;
    const bits = this.bitsOf(lifted);
    const stored = bits === TRIT_BITS ? toTrits(weights.indices) : weights.indices.words;
    const words = storeWords(
      this.scope,
      lifted,
      stored,
      bits === TRIT_BITS ? 'base-3' : 'tight',
      this.wordsShape(stored, bits),
    );
    const shape = scaledShape(weights);
    const values = weights.channelsPerTable
      ? lookUp(emit, joinFields(emit, this.open(words, bits), bits, shape), weights, type)
      : this.openEntries(words, bits, weights.palette, entryType(weights, type), shape);
    return { words, values };
  }

  /** Puts the `kept` values, which follow a 0, in the places of the mask's 1s. */
  private spread(lifted: LiftedFilter, mask: PackedArray, kept: Tensor): Expanded {
    const { emit } = this.scope;
    const words = storeMask(this.scope, lifted, mask.words, 'tight', this.wordsShape(mask.words, 1));
    const positions = keptPositions(emit, trimTo(emit, this.open(words, 1), [mask.length]));
    return { words, values: trimTo(emit, gather(emit, kept, positions), scaledShape(lifted.weights)) };
  }

  private openKept(lifted: LiftedFilter, kept: Float32Array, type: string): Expanded {
    const { emit } = this.scope;
    const { weights } = lifted;
    const stored = storeKept(emit, weights, kept, type, true);
    const entries = this.spread(lifted, weights.indices, cast(emit, stored, entryType(weights, type)));
    return { ...entries, keptBytes: this.scope.evaluator.stream(stored)?.origin.denseBytes };
  }

  private openMasked(lifted: LiftedFilter, { mask, keptIndices, weights }: Masked, type: string): Expanded {
    const { emit } = this.scope;
    const { bits, length } = keptIndices;
    const words = emit.weights(
      `${lifted.name}/kept`,
      { type: 'INT32', shape: this.wordsShape(keptIndices.words, bits) },
      keptIndices.words,
    );
    words.label = { bits, logicalShape: [length], layout: 'tight', meaning: 'palette' };
    // With several tables, a value is known only once its place is.
    const kept = weights.channelsPerTable
      ? emit.map('ADD', joinFields(emit, this.open(words, bits), bits, [length]), [emit.ints('one', [1])])
      : this.openEntries(words, bits, weights.palette.subarray(1), entryType(weights, type), [length]);
    const spread = this.spread(lifted, mask, afterZero(emit, kept));
    const values = weights.channelsPerTable ? lookUp(emit, spread.values, weights, type) : spread.values;
    return { words: spread.words, values, keptBytes: words.denseBytes };
  }

  private bitsOf(lifted: LiftedFilter): number {
    return this.ternary.has(lifted) ? TRIT_BITS : lifted.weights.indices.bits;
  }

  private hasTable(bits: number): boolean {
    return bits === 8 || bits === TRIT_BITS || (this.totalBits.get(fieldWidth(bits)) ?? 0) >= MIN_BITS_FOR_TABLE;
  }

  /** Every field of the words: as an entry of `palette`, or else as an INT32. */
  private open(words: Tensor, bits: number, palette?: Tensor): Tensor {
    const { emit } = this.scope;
    if (this.hasTable(bits)) return this.tables.open(words, fieldWidth(bits), palette);
    const fields = shiftFields(emit, words, fieldWidth(bits));
    return palette ? gather(emit, palette, fields) : fields;
  }

  /** An embedding table's words, with each row on words of its own. */
  private rowsOf(lifted: LiftedFilter): Tensor {
    let words = this.storedRows.get(lifted);
    if (!words) {
      const { indices, shape } = lifted.weights;
      const isTernary = this.ternary.has(lifted);
      const stored = isTernary ? toTrits(indices, shape[1]) : toRows(indices, shape[1]);
      const sizes = [shape[0], stored.length / shape[0]];
      words = storeWords(this.scope, lifted, stored, isTernary ? 'base-3-rows' : 'rows', sizes);
      this.storedRows.set(lifted, words);
    }
    return words;
  }
}

/** The lifted filters that the subgraph still reads, and that may be expanded. */
export function filtersInUse(scope: Scope): [Tensor, LiftedFilter][] {
  const { subgraph, conversion } = scope;
  return subgraph.tensors.flatMap((tensor): [Tensor, LiftedFilter][] => {
    const lifted = conversion.filters.get(tensor);
    return lifted && !whyStored(scope, tensor) ? [[tensor, lifted]] : [];
  });
}

/**
 * Stores low-bit weights as words that builtin operators expand.
 *
 *     weights → layer           becomes      words → BITCAST → CAST → GATHER → RESHAPE → MUL → layer
 *     GATHER(weights, ids)      becomes      GATHER(words, ids) → the same steps, on those rows alone
 */
export function lowerFiltersToBuiltins(scope: Scope): void {
  lowerFilters(scope, new BuiltinExpansion(scope, new Map(filtersInUse(scope))));
}
