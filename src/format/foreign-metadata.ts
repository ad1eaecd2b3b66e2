/** The bytes of other tools' metadata entries that hold indices. */
import { invalidModel } from '../errors.js';
import { Layout } from './layout.js';
import { TableReader } from './table-reader.js';
import { TableWriter } from './table-writer.js';

export const CONTROL_DEPENDENCIES = 'model_control_dependencies';
export const COMPRESSION_METADATA = 'COMPRESSION_METADATA';

/** For each subgraph, pairs of operator indices: the first must run before the second. */
export type ControlEdges = [number, number][][];

/** Varints: version 1, a subgraph count, then for each an edge count and zigzag-encoded pairs. */
export function decodeControlEdges(bytes: Uint8Array): ControlEdges {
  const malformed = (): Error => invalidModel(`its ${CONTROL_DEPENDENCIES} metadata is not a version 1 edge list`);
  let position = 0;
  const next = (): number => {
    for (let value = 0, weight = 1; position < bytes.length && weight < 2 ** 35; weight *= 128) {
      const byte = bytes[position++];
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw malformed();
  };
  const signed = (): number => {
    const value = next();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  };
  const list = <Item>(read: () => Item): Item[] => {
    const items: Item[] = [];
    for (let count = next(); count > 0; count--) items.push(read());
    return items;
  };
  if (next() !== 1) throw malformed();
  const edges = list(() => list((): [number, number] => [signed(), signed()]));
  if (position !== bytes.length) throw malformed();
  return edges;
}

export function encodeControlEdges(subgraphs: ControlEdges): Uint8Array {
  const values = [
    1,
    subgraphs.length,
    ...subgraphs.flatMap((edges) => [edges.length, ...edges.flat().map((index) => 2 * index)]),
  ];
  const bytes: number[] = [];
  for (let value of values) {
    for (; value >= 128; value >>>= 7) bytes.push((value & 127) | 128);
    bytes.push(value);
  }
  return Uint8Array.from(bytes);
}

export type LookupTensorTable = { tensor: number; valueBuffer: number; indexBitwidth: number };
export type CompressionTable = { schemaVersion: number; subgraphs?: { lutTensors?: LookupTensorTable[] }[] };

const COMPRESSION = new Layout({
  tables: {
    Metadata: [
      ['schemaVersion', 'u32', 1],
      ['subgraphs', '[Subgraph]'],
    ],
    Subgraph: [['lutTensors', '[LutTensor]']],
    LutTensor: [
      ['tensor', 'i32'],
      ['valueBuffer', 'u32'],
      ['indexBitwidth', 'u8'],
    ],
  },
});

/** TFLite Micro's list of look-up-table tensors, and the fields of it that this layout does not know. */
export function decodeCompression(bytes: Uint8Array): { table: CompressionTable; unknownFields: string[] } {
  const reader = new TableReader(COMPRESSION, bytes, COMPRESSION_METADATA);
  const table = reader.root('Metadata') as CompressionTable;
  return { table, unknownFields: [...reader.unknown].map((field) => `${field} in ${COMPRESSION_METADATA}`) };
}

export function encodeCompression(table: CompressionTable): Uint8Array {
  return new TableWriter(COMPRESSION, 'Metadata', table).toBytes();
}
