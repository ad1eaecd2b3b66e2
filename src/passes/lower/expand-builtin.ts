import type { Emitter } from '../../graph/emitter.js';
import type { Operator } from '../../graph/operator.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { channelTable, tableCount } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { gather, inType, isUniform, lookUp, scaleAndCast, trimTo } from './expansion-steps.js';
import { type Expansion, lowerFilters, storeWords } from './lower-filters.js';

/** The table of bytes is the faster recipe, but takes up to 2 KiB: as much as this many bits. */
const MIN_BITS_FOR_TABLE = 16384;

/** Cuts `[n, 1]` words into `[n, 32 / bits]` fields. */
export function shiftFields(emit: Emitter, words: Tensor, bits: number): Tensor {
  const shifts = Array.from({ length: 32 / bits }, (_, field) => field * bits);
  const shifted = emit.op(
    'RIGHT_SHIFT',
    [words, emit.ints('shifts', shifts)],
    shapedLike(words, 'INT32', shifts.length),
  );
  return emit.map('FLOOR_MOD', shifted, [emit.ints('radix', [2 ** bits])]);
}

/** 3-bit values span bytes, so they are cut into single bits and summed. */
function fieldWidth(bits: number): number {
  return 8 % bits === 0 ? bits : 1;
}

/** Expands words with builtin operators alone. docs/targets.md describes the recipes. */
export class BuiltinExpansion implements Expansion {
  private readonly tables = new Map<Tensor, Tensor>();
  private readonly fieldTables = new Map<number, Tensor>();
  private readonly shared = new Set<Tensor>();
  private readonly totalBits = new Map<number, number>();

  /** `filters` are those that will come this way, which decides whether they share a table. */
  constructor(
    private readonly scope: Scope,
    filters: LiftedFilter[],
  ) {
    for (const {
      weights: { indices },
    } of filters) {
      const width = fieldWidth(indices.bits);
      this.totalBits.set(width, (this.totalBits.get(width) ?? 0) + indices.length * indices.bits);
    }
  }

  expand(filter: Tensor, lifted: LiftedFilter): Tensor {
    const { emit } = this.scope;
    const { weights } = lifted;
    const { bits, length } = weights.indices;
    if (fieldWidth(bits) === bits && tableCount(weights) === 1) {
      const uniform = isUniform(weights);
      const type = uniform ? filter.type : 'FLOAT32';
      // Unused fields of the last word are 0, but the table of bytes holds every field there is.
      const entries = new Float32Array(2 ** bits);
      entries.set(uniform ? channelTable(weights, 0) : weights.palette);
      const palette = emit.constant('palette', type, [entries.length], inType(type, entries));
      const values = trimTo(emit, this.fields(lifted, palette), weights.shape);
      return uniform ? values : scaleAndCast(emit, values, weights, filter.type);
    }
    let indices = this.fields(lifted);
    if (fieldWidth(bits) !== bits) {
      const places = Array.from({ length: bits }, (_, bit) => 2 ** bit);
      const weighted = emit.map('MUL', trimTo(emit, indices, [length, bits]), [emit.ints('places', places)]);
      indices = emit.op('SUM', [weighted, emit.ints('axis', [1])], { type: 'INT32', shape: [length] });
    }
    return scaleAndCast(emit, lookUp(emit, trimTo(emit, indices, weights.shape), weights), weights, filter.type);
  }

  isShared({ output }: Operator): boolean {
    return this.shared.has(output);
  }

  /** Every field of the filter's words: as an entry of `palette`, or else as an INT32. */
  private fields(lifted: LiftedFilter, palette?: Tensor): Tensor {
    const { emit } = this.scope;
    const { words, bits } = lifted.weights.indices;
    const width = fieldWidth(bits);
    if ((this.totalBits.get(width) ?? 0) < MIN_BITS_FOR_TABLE) {
      const fields = shiftFields(emit, storeWords(this.scope, lifted, words, 'tight', [words.length, 1]), width);
      return palette ? gather(emit, palette, fields) : fields;
    }
    const table = this.table(width, palette);
    const bytes = emit.op('BITCAST', [storeWords(this.scope, lifted, words, 'tight')], {
      type: 'UINT8',
      shape: [words.length, 4],
    });
    return gather(emit, table, emit.map('CAST', bytes, [], 'INT32'));
  }

  /** The fields of each of the 256 bytes. It is stored as int8, a quarter of the size, and widened in the graph. */
  private table(width: number, palette: Tensor | undefined): Tensor {
    const { emit } = this.scope;
    // One whose only reader was given up has been swept, and has no producer.
    let fields = this.fieldTables.get(width);
    if (!fields?.producer) {
      const perByte = 8 / width;
      const stored = new Int8Array(256 * perByte);
      for (let at = 0; at < stored.length; at++)
        stored[at] = ((at / perByte) >> ((at % perByte) * width)) & ((1 << width) - 1);
      fields = emit.map('CAST', emit.constant('byte_fields', 'INT8', [256, perByte], stored), [], 'INT32');
      this.fieldTables.set(width, fields);
      this.shared.add(fields);
    }
    if (!palette) return fields;
    let table = this.tables.get(palette);
    if (!table?.producer) {
      table = gather(emit, palette, fields);
      this.tables.set(palette, table);
      this.shared.add(table);
    }
    return table;
  }
}

/** The lifted filters that the subgraph still reads. */
export function filtersInUse({ subgraph, conversion }: Scope): LiftedFilter[] {
  return subgraph.tensors.flatMap((tensor) => conversion.filters.get(tensor) ?? []);
}

/** Stores low-bit filters as words that builtin operators expand. */
export function lowerFiltersToBuiltins(scope: Scope): void {
  lowerFilters(scope, new BuiltinExpansion(scope, filtersInUse(scope)));
}
