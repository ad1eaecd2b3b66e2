/** The builtin operators that cut words into indices. docs/internals/rewrites.md describes the recipes. */
import { TRIT_BITS, TRITS_PER_BYTE, tritOf } from '../../bits/trits.js';
import type { Emitter } from '../../graph/emitter.js';
import { elementCount, type Shape } from '../../graph/shapes.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { extended, gather, trimTo } from './expansion-steps.js';

/** Cuts `[…, 1]` words into `[…, 32 / bits]` fields. */
export function shiftFields(emit: Emitter, words: Tensor, bits: number): Tensor {
  const shifts = Array.from({ length: 32 / bits }, (_, field) => field * bits);
  const shifted = emit.op(
    'RIGHT_SHIFT',
    [words, emit.ints('shifts', shifts)],
    shapedLike(words, 'INT32', shifts.length),
  );
  return emit.map('FLOOR_MOD', shifted, [emit.ints('radix', [2 ** bits])]);
}

/** Values of 3, 5, 6 or 7 bits span bytes, so they are cut into single bits and summed. */
export function fieldWidth(bits: number): number {
  return bits === TRIT_BITS || 8 % bits === 0 ? bits : 1;
}

/** Gives fields the indices' `shape`. With `ids`, that is the shape of each row that they looked up. */
export function joinFields(emit: Emitter, fields: Tensor, bits: number, shape: Shape, ids?: Tensor): Tensor {
  if (fieldWidth(bits) === bits) return trimTo(emit, fields, shape, ids);
  const count = elementCount(shape);
  const places = Array.from({ length: bits }, (_, bit) => 2 ** bit);
  const weighted = emit.map('MUL', trimTo(emit, fields, [count, bits], ids), [emit.ints('places', places)]);
  const spec = ids ? extended(ids, 'INT32', [count]) : { type: 'INT32', shape: [count] };
  const sums = emit.op('SUM', [weighted, emit.ints('axis', [ids ? 2 : 1])], spec);
  return shape.length === 1 ? sums : trimTo(emit, sums, shape, ids);
}

/** The tables from a byte to its fields, which the filters of a subgraph share. */
export class ByteTables {
  private readonly ofFields = new Map<number, Tensor>();
  private readonly ofEntries = new Map<number, Map<Tensor, Tensor>>();
  private readonly shared = new Set<Tensor>();

  constructor(private readonly emit: Emitter) {}

  has(tensor: Tensor): boolean {
    return this.shared.has(tensor);
  }

  /** Every field of the words: as an entry of `palette`, or else as an INT32. */
  open(words: Tensor, width: number, palette?: Tensor): Tensor {
    const { emit } = this;
    const table = width === 8 ? palette : this.table(width, palette);
    const bytes = emit.map('CAST', emit.op('BITCAST', [words], extended(words, 'UINT8', [4])), [], 'INT32');
    return table ? gather(emit, table, bytes) : bytes;
  }

  /** It is stored as int8, a quarter of the size, and widened in the graph. */
  private fields(width: number): Tensor {
    const isTernary = width === TRIT_BITS;
    const [rows, perByte] = isTernary ? [3 ** TRITS_PER_BYTE, TRITS_PER_BYTE] : [256, 8 / width];
    const stored = new Int8Array(rows * perByte);
    for (let byte = 0, at = 0; byte < rows; byte++) {
      for (let place = 0; place < perByte; place++)
        stored[at++] = isTernary ? tritOf(byte, place) : (byte >> (place * width)) & ((1 << width) - 1);
    }
    return this.emit.map('CAST', this.emit.constant('byte_fields', 'INT8', [rows, perByte], stored), [], 'INT32');
  }

  private table(width: number, palette: Tensor | undefined): Tensor {
    const fields = this.once(this.ofFields, width, () => this.fields(width));
    if (!palette) return fields;
    const tables = this.ofEntries.get(width) ?? new Map<Tensor, Tensor>();
    this.ofEntries.set(width, tables);
    return this.once(tables, palette, () => gather(this.emit, palette, fields));
  }

  private once<Key>(tables: Map<Key, Tensor>, key: Key, make: () => Tensor): Tensor {
    const known = tables.get(key);
    // One whose only reader was given up has been swept, and has no producer.
    const table = known?.producer ? known : make();
    tables.set(key, table);
    this.shared.add(table);
    return table;
  }
}
