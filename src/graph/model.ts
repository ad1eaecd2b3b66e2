import type { Provenance } from '../format/bitpack-metadata.js';
import type { Table } from '../format/layout.js';
import type { FileExtras } from '../format/read-file.js';
import type { BufferTable, ModelTable, OperatorCodeTable, SignatureTable } from '../format/tflite-tables.js';
import type { Operator } from './operator.js';
import type { Subgraph } from './subgraph.js';
import type { Tensor } from './tensor.js';

/** @internal The indices that a write assigns. */
export interface Numbering {
  tensor(tensor: Tensor): number;
  /** Undefined for an operator that a rewrite removed. */
  operator(operator: Operator): number | undefined;
  buffer(buffer: BufferTable | undefined): number;
}

/** @internal */
export interface MetadataEntry {
  name: string | undefined;
  buffer: BufferTable | undefined;
  /** For an entry that holds indices: its bytes under a new numbering. */
  renumber?: (numbering: Numbering) => Uint8Array;
}

/** @internal */
export interface Signature {
  source: Partial<SignatureTable>;
  subgraph: Subgraph;
  inputs?: { source: Table; tensor: Tensor }[];
  outputs?: { source: Table; tensor: Tensor }[];
}

/** `flat` is slow, and most models have one subgraph. */
function joined<Item>(lists: Item[][]): Item[] {
  return lists.length === 1 ? lists[0] : lists.flat();
}

/** A model as objects that refer to each other. Indices exist only in the file. */
export class Model {
  readonly subgraphs: Subgraph[] = [];
  /** @internal In the order of the file. The writer appends those that rewrites added. */
  buffers: BufferTable[] = [];
  /** @internal Likewise. */
  codes: OperatorCodeTable[] = [];
  /** @internal */
  metadata: MetadataEntry[] = [];
  /** @internal The buffers that the deprecated `Model.metadata_buffer` lists. */
  metadataBuffers: (BufferTable | undefined)[] = [];
  /** @internal */
  signatures: Signature[] = [];
  /** @internal The header of BITPACK_METADATA. */
  provenance: Provenance | undefined;

  /** @internal */
  constructor(
    /** @internal */ readonly source: ModelTable = { version: 3 },
    /** @internal */ readonly extras: FileExtras = { unknownFields: [] },
  ) {}

  /** @internal */
  get operators(): Operator[] {
    return joined(this.subgraphs.map((subgraph) => subgraph.operators));
  }

  /** @internal */
  get tensors(): Tensor[] {
    return joined(this.subgraphs.map((subgraph) => subgraph.tensors));
  }
}
