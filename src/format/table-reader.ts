import { type ArrayType, dataViewOf, viewAs } from '../bits/views.js';
import { ModelError } from '../errors.js';
import { Budget, checkLimit } from '../limits.js';
import { type Field, type Layout, SCALAR_BYTES, type ScalarType, type Table } from './layout.js';
import { decodeText } from './text.js';

const VECTOR_TYPES: Record<ScalarType, ArrayType<ArrayBufferView>> = {
  bool: Uint8Array,
  i8: Int8Array,
  u8: Uint8Array,
  i16: Int16Array,
  u16: Uint16Array,
  i32: Int32Array,
  u32: Uint32Array,
  f32: Float32Array,
  i64: BigInt64Array,
  u64: BigUint64Array,
};

/** What reading a table costs the budget, in bytes: with its pointer, about what a real one takes in a file. */
const TABLE_COST = 12;

/**
 * Reads a FlatBuffer into tables, checking every offset. Nesting is bounded by the layout, in which no table
 * contains itself.
 */
export class TableReader {
  /** One past the last byte that any table reaches. */
  end = 0;
  /** Fields and union members that the layout does not know. */
  readonly unknown = new Set<string>();
  private readonly view: DataView;
  private readonly budget: Budget;
  private readonly byteRanges = new Map<number, Uint8Array>();
  private readonly counts = new Map<string, number>();

  /** `subject` opens error messages. `maxCounts` limits how many tables of a type the whole buffer may list. */
  constructor(
    private readonly layout: Layout,
    private readonly bytes: Uint8Array,
    private readonly subject: string,
    private readonly maxCounts: Record<string, number> = {},
  ) {
    this.view = dataViewOf(bytes);
    this.budget = new Budget(
      4 * bytes.length + 65536,
      'it points at the same data far more often than its size explains',
    );
  }

  root(table: string): Table {
    return this.table(table, this.follow(0, table));
  }

  /** A checked view of the input. Equal ranges give the same object, so that the writer can share them again. */
  range(start: number, length: number, what: string): Uint8Array {
    this.check(start, length, what);
    const known = this.byteRanges.get(start);
    if (known?.length === length) return known;
    this.budget.spend(length);
    const range = this.bytes.subarray(start, start + length);
    this.byteRanges.set(start, range);
    return range;
  }

  private check(start: number, length: number, what: string): void {
    if (start >= 0 && start + length <= this.bytes.length) return;
    throw this.damaged(`${what} needs bytes ${start} to ${start + length}, out of range in ${this.bytes.length} bytes`);
  }

  private damaged(cause: string): ModelError {
    return new ModelError('INVALID_MODEL', `${this.subject} is truncated or corrupt: ${cause}.`);
  }

  private touch(start: number, length: number, what: string): void {
    if (start >= 0 && start + length <= this.end) return;
    this.check(start, length, what);
    this.end = start + length;
  }

  private follow(position: number, what: string): number {
    this.touch(position, 4, what);
    const offset = this.view.getUint32(position, true);
    if (offset === 0) throw this.damaged(`the offset of ${what} points at itself`);
    return position + offset;
  }

  private table(name: string, position: number): Table {
    const { view } = this;
    this.budget.spend(TABLE_COST);
    this.touch(position, 4, name);
    const vtable = position - view.getInt32(position, true);
    this.touch(vtable, 4, name);
    const vtableBytes = view.getUint16(vtable, true);
    if (vtableBytes < 4 || vtableBytes % 2 !== 0)
      throw this.damaged(`the field list of ${name} has ${vtableBytes} bytes`);
    this.touch(vtable, vtableBytes, name);
    const slots = vtableBytes / 2 - 2;
    const fields = this.layout.fieldsOf(name);
    const table: Table = {};
    for (let slot = 0; slot < fields.length; slot++) {
      const field = fields[slot];
      const offset = slot < slots ? view.getUint16(vtable + 4 + 2 * slot, true) : 0;
      if (offset !== 0) table[field.name] = this.field(field, position + offset, table);
      else table[field.name] = field.kind === 'scalar' ? field.default : undefined;
    }
    if (slots > fields.length) this.budget.spend(slots - fields.length);
    for (let slot = fields.length; slot < slots; slot++) {
      if (view.getUint16(vtable + 4 + 2 * slot, true) === 0) continue;
      this.unknown.add(`field ${slot} of ${name}`);
      break;
    }
    return table;
  }

  private field(field: Field, position: number, siblings: Table): unknown {
    if (field.kind === 'scalar') return this.scalar(field.type, position, field.name);
    const target = this.follow(position, field.name);
    switch (field.kind) {
      case 'table':
        return this.table(field.type, target);
      case 'tables':
        return this.tables(field.type, target, field.name);
      case 'scalars':
        return this.scalars(field.type, target, field.name);
      case 'string': {
        const length = this.vectorLength(target, 1, field.name);
        this.touch(target + 4 + length, 1, field.name);
        this.budget.spend(length);
        return decodeText(this.bytes.subarray(target + 4, target + 4 + length));
      }
      case 'union': {
        const tag = siblings[field.tag] as number;
        const member = field.members[tag];
        if (member) return this.table(member, target);
        if (tag !== 0) this.unknown.add(`type ${tag} of ${field.name}`);
        return undefined;
      }
    }
  }

  private vectorLength(position: number, elementBytes: number, what: string): number {
    this.touch(position, 4, what);
    const length = this.view.getUint32(position, true);
    this.touch(position + 4, length * elementBytes, what);
    return length;
  }

  private tables(name: string, position: number, what: string): Table[] {
    const length = this.vectorLength(position, 4, what);
    const total = (this.counts.get(name) ?? 0) + length;
    this.counts.set(name, total);
    checkLimit(`the number of ${what}`, total, this.maxCounts[name] ?? Infinity);
    const tables: Table[] = [];
    for (let index = 0; index < length; index++)
      tables.push(this.table(name, this.follow(position + 4 + 4 * index, what)));
    return tables;
  }

  private scalars(type: ScalarType, position: number, what: string): unknown {
    const size = SCALAR_BYTES[type];
    const length = this.vectorLength(position, size, what);
    if (type === 'u8') return this.range(position + 4, length, what);
    this.budget.spend(length * size);
    if (type !== 'i32')
      return viewAs(VECTOR_TYPES[type], this.bytes.subarray(position + 4, position + 4 + length * size));
    const values = new Array<number>(length);
    for (let index = 0; index < length; index++) values[index] = this.view.getInt32(position + 4 + 4 * index, true);
    return values;
  }

  private scalar(type: ScalarType, position: number, what: string): number | bigint | Float32Array {
    const { view } = this;
    this.touch(position, SCALAR_BYTES[type], what);
    switch (type) {
      case 'bool':
      case 'u8':
        return view.getUint8(position);
      case 'i8':
        return view.getInt8(position);
      case 'i16':
        return view.getInt16(position, true);
      case 'u16':
        return view.getUint16(position, true);
      case 'i32':
        return view.getInt32(position, true);
      case 'u32':
        return view.getUint32(position, true);
      case 'i64':
        return view.getBigInt64(position, true);
      case 'u64':
        return view.getBigUint64(position, true);
      case 'f32': {
        const value = view.getFloat32(position, true);
        return Number.isNaN(value) ? viewAs(Float32Array, this.bytes.subarray(position, position + 4)) : value;
      }
    }
  }
}
