/** Binds the indices inside metadata entries to objects, so that a write can renumber them. */
import { invalidModel } from '../errors.js';
import { BITPACK_METADATA } from '../format/bitpack-metadata.js';
import {
  COMPRESSION_METADATA,
  CONTROL_DEPENDENCIES,
  type ControlEdges,
  decodeCompression,
  decodeControlEdges,
  encodeCompression,
  encodeControlEdges,
} from '../format/foreign-metadata.js';
import { bindLabels, encodeLabels } from './labels.js';
import type { MetadataEntry, Model } from './model.js';
import { bufferAt, itemAt } from './references.js';

type Binder = (model: Model, bytes: Uint8Array) => MetadataEntry['renumber'];

const bindControlEdges: Binder = (model, bytes) => {
  const bound = decodeControlEdges(bytes).map((edges, index) => {
    const { operators } = itemAt(model.subgraphs, index, 'subgraph', CONTROL_DEPENDENCIES);
    return edges.map((edge) => edge.map((end) => itemAt(operators, end, 'operator', CONTROL_DEPENDENCIES)));
  });
  // Rewrites remove only operators without effects, whose order the data flow settles.
  return (numbering) => {
    const numbered = bound.map((edges) =>
      edges.map((edge) => edge.map((end) => numbering.operator(end))).filter((edge) => !edge.includes(undefined)),
    );
    return encodeControlEdges(numbered as ControlEdges);
  };
};

const bindCompression: Binder = (model, bytes) => {
  const { table, unknownFields } = decodeCompression(bytes);
  model.extras.unknownFields = model.extras.unknownFields.concat(unknownFields);
  const bound = (table.subgraphs ?? []).flatMap(({ lutTensors = [] }, index) => {
    const { tensors } = itemAt(model.subgraphs, index, 'subgraph', COMPRESSION_METADATA);
    return lutTensors.map((entry) => {
      const tensor = itemAt(tensors, entry.tensor, 'tensor', COMPRESSION_METADATA);
      tensor.pinned = true;
      tensor.isCompressed = true;
      return { entry, tensor, values: bufferAt(model.buffers, entry.valueBuffer, COMPRESSION_METADATA) };
    });
  });
  let current = bytes;
  return (numbering) => {
    let moved = false;
    for (const { entry, tensor, values } of bound) {
      const indices = { tensor: numbering.tensor(tensor), valueBuffer: numbering.buffer(values) };
      moved ||= indices.tensor !== entry.tensor || indices.valueBuffer !== entry.valueBuffer;
      Object.assign(entry, indices);
    }
    if (moved) current = encodeCompression(table);
    return current;
  };
};

const bindBitpack: Binder = (model, bytes) => {
  bindLabels(model, bytes);
  return (numbering) => encodeLabels(model, numbering);
};

const BINDERS = new Map<string | undefined, Binder>([
  [CONTROL_DEPENDENCIES, bindControlEdges],
  [COMPRESSION_METADATA, bindCompression],
  [BITPACK_METADATA, bindBitpack],
]);

export function bindMetadata(model: Model): void {
  const bound = new Set<string | undefined>();
  for (const entry of model.metadata) {
    const bind = BINDERS.get(entry.name);
    if (!bind) continue;
    if (bound.has(entry.name)) throw invalidModel(`it has more than one ${entry.name} entry`);
    bound.add(entry.name);
    entry.renumber = bind(model, entry.buffer?.data ?? new Uint8Array());
  }
}
