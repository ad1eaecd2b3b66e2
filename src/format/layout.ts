/** Turns a table of facts about a FlatBuffers schema into what the reader and the writer walk. */

export type ScalarType = 'bool' | 'i8' | 'u8' | 'i16' | 'u16' | 'i32' | 'u32' | 'i64' | 'u64' | 'f32';

/**
 * A table as read: scalars are always there, absent references are `undefined`. `[i32]` is a `number[]`, `[u8]` a
 * view into the input, any other scalar vector a typed array. A scalar NaN is a Float32Array of one, to keep its bits.
 */
export type Table = Record<string, unknown>;

export interface LayoutFacts {
  /** Each table's fields by slot, as `[name, type, default]`. A union's tag is the field before it. */
  tables: Record<string, (string | number)[][]>;
  unions?: Record<string, (string | null)[]>;
}

export type Field = { name: string; slot: number } & (
  | { kind: 'scalar'; type: ScalarType; default: number | bigint }
  | { kind: 'scalars'; type: ScalarType }
  | { kind: 'string' }
  | { kind: 'table' | 'tables'; type: string }
  | { kind: 'union'; members: (string | null)[]; tag: string }
);

export const SCALAR_BYTES: Record<ScalarType, number> = {
  bool: 1,
  i8: 1,
  u8: 1,
  i16: 2,
  u16: 2,
  i32: 4,
  u32: 4,
  f32: 4,
  i64: 8,
  u64: 8,
};

function isScalar(type: string): type is ScalarType {
  return type in SCALAR_BYTES;
}

export class Layout {
  private readonly compiled = new Map<string, Field[]>();

  constructor(private readonly facts: LayoutFacts) {}

  fieldsOf(table: string): Field[] {
    let fields = this.compiled.get(table);
    if (!fields) {
      fields = this.facts.tables[table].map((_, slot) => this.compile(table, slot));
      this.compiled.set(table, fields);
    }
    return fields;
  }

  /** A table with `values`, and every other scalar at its default. */
  create(table: string, values: Table = {}): Table {
    const created: Table = {};
    for (const field of this.fieldsOf(table)) created[field.name] = field.kind === 'scalar' ? field.default : undefined;
    return Object.assign(created, values);
  }

  private compile(table: string, slot: number): Field {
    const [name, type, fallback = 0] = this.facts.tables[table][slot] as [string, string, number?];
    if (isScalar(type)) {
      return { name, slot, kind: 'scalar', type, default: SCALAR_BYTES[type] === 8 ? BigInt(fallback) : fallback };
    }
    if (type === 'string') return { name, slot, kind: 'string' };
    if (type.startsWith('union:')) {
      const members = this.facts.unions?.[type.slice('union:'.length)] ?? [];
      return { name, slot, kind: 'union', members, tag: this.facts.tables[table][slot - 1][0] as string };
    }
    if (!type.startsWith('[')) return { name, slot, kind: 'table', type };
    const element = type.slice(1, -1);
    return isScalar(element)
      ? { name, slot, kind: 'scalars', type: element }
      : { name, slot, kind: 'tables', type: element };
  }
}
