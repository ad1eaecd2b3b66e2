import { bytesOf, dataViewOf } from '../bits/views.js';
import { type Field, type Layout, SCALAR_BYTES, type ScalarType, type Table } from './layout.js';
import { encodeText, isPrintableAscii, writeAscii } from './text.js';

/** Runtimes map weights straight from the file, and their SIMD loads need this. */
export const DATA_ALIGNMENT = 16;

export function alignUp(position: number, alignment: number): number {
  return Math.ceil(position / alignment) * alignment;
}

function inlineBytes(field: Field): number {
  return field.kind === 'scalar' ? SCALAR_BYTES[field.type] : 4;
}

/** A bit for each field that has to be written. */
function presenceOf(fields: Field[], table: Table): number {
  let presence = 0;
  for (let slot = 0, bit = 1; slot < fields.length; slot++, bit *= 2) {
    const field = fields[slot];
    const value = table[field.name];
    // Object.is tells −0 from a default of 0.
    if (value !== undefined && !(field.kind === 'scalar' && Object.is(value, field.default))) presence += bit;
  }
  return presence;
}

/** The layout that tables of one type share when they have the same fields. */
interface TablePlan {
  present: Field[];
  offsets: number[];
  size: number;
  alignment: number;
  vtable: number;
}

/**
 * Lays a FlatBuffer out front to back: the tables first, then the vectors of int32s and of bytes. One that is
 * referenced twice is stored once, and byte vectors are not copied until `copyTo`.
 */
export class TableWriter {
  /** The length of the finished buffer. */
  readonly size: number;
  private head = new Uint8Array(1 << 14);
  private view = dataViewOf(this.head);
  private length = 0;
  private readonly plans = new Map<Field[], Map<number, TablePlan>>();
  private readonly vtables = new Map<string, number>();
  private readonly integerVectors = new Map<number[], number[]>();
  private readonly blobs = new Map<Uint8Array, { position: number; pointers: number[] }>();

  constructor(
    private readonly layout: Layout,
    rootName: string,
    root: Table,
    identifier = '',
  ) {
    this.claim(8, 4);
    this.head.set(encodeText(identifier), 4);
    this.point(0, this.table(rootName, root));
    for (const [values, pointers] of this.integerVectors) {
      const position = this.integers(values);
      for (const pointer of pointers) this.point(pointer, position);
    }
    let end = this.length;
    for (const [blob, place] of this.blobs) {
      place.position = alignUp(end + 4, DATA_ALIGNMENT) - 4;
      for (const pointer of place.pointers) this.point(pointer, place.position);
      end = place.position + 4 + blob.length;
    }
    this.size = alignUp(end, 4);
  }

  /** `output` must be zeroed, and at least `size` long. */
  copyTo(output: Uint8Array): Uint8Array {
    const view = dataViewOf(output);
    output.set(this.head.subarray(0, this.length));
    for (const [blob, { position }] of this.blobs) {
      view.setUint32(position, blob.length, true);
      output.set(blob, position + 4);
    }
    return output;
  }

  toBytes(): Uint8Array {
    return this.copyTo(new Uint8Array(this.size));
  }

  /** Claims `bytes` bytes such that what follows the first `prefix` of them is aligned. */
  private claim(bytes: number, alignment: number, prefix = 0): number {
    const position = alignUp(this.length + prefix, alignment) - prefix;
    this.length = position + bytes;
    if (this.length > this.head.length) {
      const grown = new Uint8Array(Math.max(this.length, this.head.length * 2));
      grown.set(this.head);
      this.head = grown;
      this.view = dataViewOf(grown);
    }
    return position;
  }

  private point(pointer: number, target: number): void {
    this.view.setUint32(pointer, target - pointer, true);
  }

  private table(name: string, table: Table): number {
    const fields = this.layout.fieldsOf(name);
    const presence = presenceOf(fields, table);
    const plans = this.plans.get(fields) ?? new Map<number, TablePlan>();
    let plan = plans.get(presence);
    if (!plan) {
      plan = this.plan(fields.filter((field) => presenceOf([field], table) > 0));
      this.plans.set(fields, plans.set(presence, plan));
    }
    const { present, offsets } = plan;
    const position = this.claim(plan.size, plan.alignment, 4);
    this.view.setInt32(position, position - plan.vtable, true);
    for (let index = 0; index < present.length; index++)
      this.field(present[index], position + offsets[present[index].slot], table);
    return position;
  }

  /** Wide fields come first, so that none needs padding. */
  private plan(present: Field[]): TablePlan {
    const offsets = new Array<number>((present.at(-1)?.slot ?? -1) + 1).fill(0);
    let size = 4;
    for (const field of present.toSorted((a, b) => inlineBytes(b) - inlineBytes(a))) {
      offsets[field.slot] = size;
      size += inlineBytes(field);
    }
    return {
      present,
      offsets,
      size,
      alignment: Math.max(4, ...present.map(inlineBytes)),
      vtable: this.vtable(size, offsets),
    };
  }

  private vtable(tableBytes: number, offsets: number[]): number {
    const key = `${tableBytes}:${offsets}`;
    let position = this.vtables.get(key);
    if (position === undefined) {
      const entries = Uint16Array.of(4 + 2 * offsets.length, tableBytes, ...offsets);
      position = this.claim(entries.byteLength, 2);
      this.head.set(bytesOf(entries), position);
      this.vtables.set(key, position);
    }
    return position;
  }

  private field(field: Field, position: number, table: Table): void {
    const value = table[field.name];
    if (field.kind === 'scalar') {
      this.scalar(field.type, position, value);
    } else if (field.kind === 'scalars' && field.type === 'u8') {
      const place = this.blobs.get(value as Uint8Array) ?? { position: 0, pointers: [] };
      place.pointers.push(position);
      this.blobs.set(value as Uint8Array, place);
    } else if (field.kind === 'scalars' && field.type === 'i32') {
      const pointers = this.integerVectors.get(value as number[]);
      if (pointers) pointers.push(position);
      else this.integerVectors.set(value as number[], [position]);
    } else {
      this.point(position, this.child(field, value, table));
    }
  }

  private child(field: Exclude<Field, { kind: 'scalar' }>, value: unknown, siblings: Table): number {
    switch (field.kind) {
      case 'table':
        return this.table(field.type, value as Table);
      case 'union':
        return this.table(field.members[siblings[field.tag] as number] as string, value as Table);
      case 'string':
        return this.string(value as string);
      case 'scalars':
        return this.vector(bytesOf(value as ArrayBufferView), SCALAR_BYTES[field.type]);
      case 'tables': {
        const tables = value as Table[];
        const position = this.vectorOf(tables.length, 4);
        for (let index = 0; index < tables.length; index++) {
          this.point(position + 4 + 4 * index, this.table(field.type, tables[index]));
        }
        return position;
      }
    }
  }

  private vectorOf(length: number, elementBytes: number): number {
    const position = this.claim(4 + length * elementBytes, Math.max(4, elementBytes), 4);
    this.view.setUint32(position, length, true);
    return position;
  }

  private vector(bytes: Uint8Array, elementBytes: number): number {
    const position = this.vectorOf(bytes.length / elementBytes, elementBytes);
    this.head.set(bytes, position + 4);
    return position;
  }

  private string(text: string): number {
    const isPlain = isPrintableAscii(text);
    const position = isPlain ? this.vectorOf(text.length, 1) : this.vector(encodeText(text), 1);
    if (isPlain) writeAscii(text, this.head, position + 4);
    this.claim(1, 1);
    return position;
  }

  private integers(values: number[]): number {
    const position = this.vectorOf(values.length, 4);
    for (let index = 0; index < values.length; index++)
      this.view.setInt32(position + 4 + 4 * index, values[index], true);
    return position;
  }

  private scalar(type: ScalarType, position: number, value: unknown): void {
    const bytes = SCALAR_BYTES[type];
    if (value instanceof Float32Array) this.head.set(bytesOf(value), position);
    else if (type === 'f32') this.view.setFloat32(position, value as number, true);
    else if (bytes === 8) this.view.setBigUint64(position, value as bigint, true);
    else if (bytes === 4) this.view.setUint32(position, value as number, true);
    else if (bytes === 2) this.view.setUint16(position, value as number, true);
    else this.view.setUint8(position, value as number);
  }
}
