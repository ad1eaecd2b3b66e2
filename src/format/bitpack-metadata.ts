/** The bytes of BITPACK_METADATA, as schema/bitpack.fbs defines them. */
import { ModelError } from '../errors.js';
import { PREFERENCES, type Preference } from '../options.js';
import { Layout } from './layout.js';
import { TableReader } from './table-reader.js';
import { TableWriter } from './table-writer.js';
import { hasText } from './text.js';

export const BITPACK_METADATA = 'BITPACK_METADATA';
/** The newest that this release reads. A file gets the oldest that can describe it. */
export const FORMAT_VERSION = 3;
const IDENTIFIER = 'BPK1';

export const LAYOUTS = ['rows', 'tight', 'tight-high-bit-first', 'base-3', 'base-3-rows'] as const;
export const MEANINGS = ['signs', 'palette', 'opaque', 'mask'] as const;
/** In the order of their bits. */
export const FEATURES = ['offsets', 'column-scales', 'table-groups', 'narrow-scales'] as const;
export type Feature = (typeof FEATURES)[number];

export type PackedTensorTable = {
  subgraph: number;
  tensor: number;
  nameChecksum: number;
  bits: number;
  logicalShape?: number[];
  layout: number;
  meaning: number;
  wasInt4?: number;
  features?: number;
};

/** Who packed a file, and for what. */
export type Provenance = {
  /** The version of the metadata format. */
  version: number;
  producer?: string;
  target?: string;
  /** Absent in the files of releases whose default was `size`. */
  prefer?: Preference;
  author?: string;
  comment?: string;
  timestamp?: string;
  /** Set if `snap` moved weights: the largest move, as a fraction of the largest weight in its channel. */
  largestMove?: number;
};

export type BitpackTable = Provenance & { tensors?: PackedTensorTable[] };

const BITPACK = new Layout({
  tables: {
    Version: [['version', 'u32']],
    BitpackMetadata: [
      ['version', 'u32'],
      ['producer', 'string'],
      ['tensors', '[PackedTensor]'],
      ['author', 'string'],
      ['comment', 'string'],
      ['timestamp', 'string'],
      ['target', 'string'],
      ['largestMove', 'f32'],
    ],
    PackedTensor: [
      ['subgraph', 'u32'],
      ['tensor', 'u32'],
      ['nameChecksum', 'u32'],
      ['bits', 'u8', 1],
      ['logicalShape', '[i32]'],
      ['layout', 'u8'],
      ['meaning', 'u8'],
      ['wasInt4', 'bool'],
      ['features', 'u8'],
    ],
  },
});

/** The preference follows the producer's name: the first releases refuse a table with a field that they do not know. */
function withPreference(table: BitpackTable): BitpackTable {
  const prefer = PREFERENCES.find((each) => table.producer?.endsWith(` --prefer ${each}`));
  return prefer ? { ...table, producer: table.producer?.slice(0, -` --prefer ${prefer}`.length), prefer } : table;
}

export function decodeBitpackMetadata(bytes: Uint8Array): BitpackTable {
  if (!hasText(bytes, 4, IDENTIFIER)) {
    throw new ModelError(
      'METADATA_IDENTIFIER',
      `${BITPACK_METADATA} lacks the identifier "${IDENTIFIER}": it is damaged, or another tool's.`,
    );
  }
  // The version alone comes first, since a newer one may lay out the rest in another way.
  const version = new TableReader(BITPACK, bytes, BITPACK_METADATA).root('Version').version as number;
  const reader = new TableReader(BITPACK, bytes, BITPACK_METADATA);
  const table =
    version >= 1 && version <= FORMAT_VERSION ? (reader.root('BitpackMetadata') as BitpackTable) : undefined;
  if (table && reader.unknown.size === 0) return withPreference(table);
  if (version === 0) throw new ModelError('INVALID_MODEL', `${BITPACK_METADATA} is corrupt: it has no version.`);
  const found = table ? `has ${[...reader.unknown][0]}, from a format` : `has version ${version},`;
  throw new ModelError(
    'METADATA_VERSION',
    `${BITPACK_METADATA} ${found} newer than this release's version ${FORMAT_VERSION}: upgrade tflite-bitpack.`,
  );
}

export function encodeBitpackMetadata({ prefer, ...table }: BitpackTable): Uint8Array {
  const producer = prefer ? `${table.producer ?? ''} --prefer ${prefer}` : table.producer;
  return new TableWriter(BITPACK, 'BitpackMetadata', { ...table, producer }, IDENTIFIER).toBytes();
}
