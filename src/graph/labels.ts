/** Carries BITPACK_METADATA's entries to the tensors' labels, and back. */

import { wordCount } from '../bits/fields.js';
import { TRIT_BITS, tritWordCount } from '../bits/trits.js';
import { checksum, sameElements } from '../bits/views.js';
import { ModelError, quote } from '../errors.js';
import {
  BITPACK_METADATA,
  decodeBitpackMetadata,
  encodeBitpackMetadata,
  FEATURES,
  LAYOUTS,
  MEANINGS,
  type PackedTensorTable,
  type Provenance,
} from '../format/bitpack-metadata.js';
import { encodeText } from '../format/text.js';
import { LIMITS } from '../limits.js';
import { BITPACK_LAYER } from './kinds.js';
import type { Model, Numbering } from './model.js';
import { elementCount, formatShape, lastSize, withLastSize } from './shapes.js';
import type { PackedLabel, Tensor } from './tensor.js';

export function isBase3(layout: PackedLabel['layout']): boolean {
  return layout === 'base-3' || layout === 'base-3-rows';
}

/** Whether each row starts on a new word. */
export function hasRows(layout: PackedLabel['layout']): boolean {
  return layout === 'rows' || layout === 'base-3-rows';
}

function nameChecksum(tensor: Tensor): number {
  return checksum(encodeText(tensor.name));
}

export function holds(tensor: Tensor, { logicalShape, bits, layout }: PackedLabel): boolean {
  if (bits < 1 || bits > 32 || logicalShape.length > LIMITS.rank) return false;
  const wordsFor = (values: number): number => (isBase3(layout) ? tritWordCount(values) : wordCount(values, bits));
  if (!hasRows(layout)) return tensor.count === wordsFor(elementCount(logicalShape));
  const words = withLastSize(logicalShape, wordsFor(lastSize(logicalShape)));
  // Editing the batch size of an activation does not change what its words mean.
  const from = tensor.data || words.length < 2 ? 0 : 1;
  return tensor.shape.length === words.length && sameElements(tensor.shape.slice(from), words.slice(from));
}

function bindLabel(entry: PackedTensorTable, tensor: Tensor | undefined): void {
  const stale = (cause: string): ModelError =>
    new ModelError(
      'METADATA_STALE',
      `${BITPACK_METADATA} no longer fits tensor ${entry.tensor} of subgraph ${entry.subgraph}, which ${cause}: ` +
        'another tool has probably renumbered or changed the tensors, so convert the original model again.',
    );
  const { bits, logicalShape = [], features = 0 } = entry;
  const layout = LAYOUTS[entry.layout];
  const label = { bits: isBase3(layout) ? TRIT_BITS : bits, logicalShape, layout, meaning: MEANINGS[entry.meaning] };
  if (!label.layout || !label.meaning || features >= 2 ** FEATURES.length) {
    throw new ModelError(
      'METADATA_VERSION',
      `${BITPACK_METADATA} has a layout, meaning or feature from a newer version: upgrade tflite-bitpack.`,
    );
  }
  if (!tensor) throw stale('does not exist');
  if (tensor.label) throw stale('it lists twice');
  if (tensor.data && tensor.producer) throw stale('an operator writes to');
  if (nameChecksum(tensor) !== entry.nameChecksum) throw stale(`now has the name ${quote(tensor.name)}`);
  if (tensor.type !== 'INT32' || tensor.isQuantized)
    throw stale(`is ${tensor.isQuantized ? 'quantized' : tensor.type}`);
  if (!holds(tensor, label)) throw stale(`has the shape ${formatShape(tensor.shape)}`);
  tensor.label = entry.wasInt4 ? { ...label, wasInt4: true } : label;
  if (features) tensor.label.features = FEATURES.filter((_, bit) => (features >> bit) & 1);
}

export function bindLabels(model: Model, bytes: Uint8Array): void {
  const { tensors: entries = [], largestMove, ...provenance } = decodeBitpackMetadata(bytes);
  const tensors = model.subgraphs.map((subgraph) => subgraph.tensors);
  for (const entry of entries) bindLabel(entry, tensors[entry.subgraph]?.[entry.tensor]);
  model.provenance = typeof largestMove === 'number' && largestMove > 0 ? { ...provenance, largestMove } : provenance;
}

function oldestVersionFor({ layout, meaning, wasInt4, features }: PackedTensorTable): number {
  if (features || MEANINGS[meaning] === 'mask') return 3;
  return wasInt4 || isBase3(LAYOUTS[layout]) ? 2 : 1;
}

export function encodeLabels(model: Model, numbering: Numbering): Uint8Array {
  const tensors = model.subgraphs.flatMap((graph, subgraph) =>
    graph.tensors.flatMap((tensor): PackedTensorTable[] => {
      if (!tensor.label) return [];
      const { logicalShape, layout, meaning, wasInt4, features = [] } = tensor.label;
      const bits = Math.ceil(tensor.label.bits);
      const place = { subgraph, tensor: numbering.tensor(tensor), nameChecksum: nameChecksum(tensor) };
      return [
        {
          ...place,
          wasInt4: Number(Boolean(wasInt4)),
          features: features.reduce((flags, feature) => flags | (1 << FEATURES.indexOf(feature)), 0),
          bits,
          logicalShape,
          layout: LAYOUTS.indexOf(layout),
          meaning: MEANINGS.indexOf(meaning),
        },
      ];
    }),
  );
  const version = tensors.reduce(
    (newest, entry) => Math.max(newest, oldestVersionFor(entry)),
    model.operators.some(({ kind }) => kind === BITPACK_LAYER) ? 3 : model.provenance?.largestMove ? 2 : 1,
  );
  return encodeBitpackMetadata({ ...model.provenance, version, tensors });
}

/** Gives the model a BITPACK_METADATA entry with this header, or removes the entry. */
export function setProvenance(model: Model, provenance: Provenance | undefined): void {
  model.provenance = provenance;
  model.metadata = model.metadata.filter((entry) => entry.name !== BITPACK_METADATA);
  if (provenance)
    model.metadata.push({
      name: BITPACK_METADATA,
      buffer: {},
      renumber: (numbering) => encodeLabels(model, numbering),
    });
}
