import { wordCount } from '../../bits/fields.js';
import { toRows } from '../../bits/layouts.js';
import { TRIT_BITS, toTrits, tritWordCount } from '../../bits/trits.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { isOnlyLookedUp, type Lookup } from '../../patterns/layers.js';
import { tableCount, withScaleInTable } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { emitIntegerSums } from '../speed/integer-sums.js';
import { asLookedUp, flatten, rowWeights } from './expand-rows.js';
import {
  entryType,
  extended,
  gather,
  lookUp,
  paletteOf,
  scaleAndCast,
  scaledShape,
  trimTo,
} from './expansion-steps.js';
import { type Expanded, type Expansion, expandedType, lowerFilters, storeWords, whyStored } from './lower-filters.js';
import { ByteTables, fieldWidth, joinFields, shiftFields } from './open-words.js';

export { shiftFields };

/** The table of bytes is the faster recipe, but takes up to 2 KiB: as much as this many bits. */
const MIN_BITS_FOR_TABLE = 16384;

/** In the file: the tables of bytes with their operators, and the operators that drop a last word's unused values. */
const [TERNARY_TABLE_BYTES, TWO_BIT_TABLE_BYTES, TRIM_BYTES] = [1600, 1400, 400];

/** What five values to a byte save over four. */
function ternarySaving(filter: Tensor, { weights }: LiftedFilter): number {
  if (weights.entriesPerTable !== 3) return 0;
  const rows = isOnlyLookedUp(filter) ? filter.shape[0] : 1;
  const length = filter.count / rows;
  const trims = Number(length % 20 > 0) - Number(length % 16 > 0);
  return 4 * rows * (wordCount(length, 2) - tritWordCount(length)) - TRIM_BYTES * trims;
}

/** The filters to store in base 3: none, unless together they pay for its table. */
function chooseTernary(filters: Map<Tensor, LiftedFilter>): Set<LiftedFilter> {
  const chosen = new Set<LiftedFilter>();
  let [saving, allBits, remainingBits] = [0, 0, 0];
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

/** Expands words with builtin operators alone. docs/weights.md describes the recipes. */
export class BuiltinExpansion implements Expansion {
  private readonly tables: ByteTables;
  private readonly ternary: Set<LiftedFilter>;
  private readonly totalBits = new Map<number, number>();
  private readonly storedRows = new Map<LiftedFilter, Tensor>();

  /** `filters` are those that will come this way, which decides whether they share a table. */
  constructor(
    private readonly scope: Scope,
    filters: Map<Tensor, LiftedFilter>,
  ) {
    this.tables = new ByteTables(scope.emit);
    this.ternary = chooseTernary(filters);
    for (const lifted of filters.values()) {
      const bits = this.bitsOf(lifted);
      const width = fieldWidth(bits);
      this.totalBits.set(width, (this.totalBits.get(width) ?? 0) + lifted.weights.indices.length * bits);
    }
  }

  expand(filter: Tensor, lifted: LiftedFilter): Expanded {
    const { emit } = this.scope;
    const [weights, bits, type] = [withScaleInTable(lifted.weights), this.bitsOf(lifted), expandedType(filter)];
    const { indices } = weights;
    const stored = bits === TRIT_BITS ? toTrits(indices) : indices.words;
    const shape = this.hasTable(bits) ? [stored.length] : [stored.length, 1];
    const words = storeWords(this.scope, lifted, stored, bits === TRIT_BITS ? 'base-3' : 'tight', shape);
    let entries: Tensor;
    if (fieldWidth(bits) === bits && tableCount(weights) === 1) {
      // Unused fields of the last word are 0, but a table of bytes holds every field there is.
      const padded = new Float32Array(bits === 8 || bits === TRIT_BITS ? weights.palette.length : 2 ** bits);
      padded.set(weights.palette);
      const palette = paletteOf(emit, padded, entryType(weights, type));
      entries = trimTo(emit, this.open(words, bits, palette), scaledShape(weights));
    } else {
      entries = lookUp(emit, joinFields(emit, this.open(words, bits), bits, scaledShape(weights)), weights, type);
    }
    return { words, values: scaleAndCast(emit, entries, weights, type) };
  }

  expandRows(lookup: Lookup, lifted: LiftedFilter): Expanded {
    const { emit } = this.scope;
    const [bits, words, ids] = [this.bitsOf(lifted), this.rowsOf(lifted), flatten(emit, lookup.ids)];
    const rows = gather(emit, words, ids);
    const fields = this.open(
      this.hasTable(bits) ? rows : emit.reshapeBatch(rows, extended(ids, 'INT32', [words.shape[1], 1])),
      bits,
    );
    const values = rowWeights(emit, fields, bits, lifted.weights, expandedType(lookup.table), ids);
    return { words, values: asLookedUp(emit, values, lookup) };
  }

  replaceLayer(layer: Operator, lifted: LiftedFilter): Expanded | undefined {
    return this.scope.conversion.prefer === 'speed' ? emitIntegerSums(this.scope, this, layer, lifted) : undefined;
  }

  isShared({ output }: Operator): boolean {
    return this.tables.has(output);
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
