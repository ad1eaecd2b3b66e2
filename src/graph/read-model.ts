import { type ModelBytes, modelBytes } from '../arguments.js';
import { quote } from '../errors.js';
import { readFile } from '../format/read-file.js';
import {
  type BufferTable,
  builtinName,
  type OperatorCodeTable,
  type SubgraphTable,
  TENSOR_TYPES,
  type TensorMapTable,
  type TensorTable,
} from '../format/tflite-tables.js';
import { checkLimit, LIMITS } from '../limits.js';
import { bindMetadata } from './indexed-metadata.js';
import { customKind, type Kind } from './kinds.js';
import { Model, type Signature } from './model.js';
import { Operator } from './operator.js';
import { bufferAt, itemAt } from './references.js';
import { Subgraph } from './subgraph.js';
import { Tensor } from './tensor.js';

function kindOf(code: OperatorCodeTable): Kind {
  const name = builtinName(code);
  return name === 'CUSTOM' ? customKind(code.customCode ?? '') : (name as Kind);
}

function readTensor(table: TensorTable, buffers: BufferTable[]): Tensor {
  const { name = '', shape = [], shapeSignature: signature, quantization } = table;
  checkLimit("a tensor's rank", Math.max(shape.length, signature?.length ?? 0), LIMITS.rank);
  const type = TENSOR_TYPES[table.type] ?? `UNKNOWN_${table.type}`;
  const tensor = new Tensor(name, { type, shape, signature, quantization }, table);
  tensor.buffer = bufferAt(buffers, table.buffer, 'a tensor');
  return tensor;
}

function pin(tensor: Tensor): Tensor {
  tensor.pinned = true;
  return tensor;
}

function bindQuantizationTensors(tensor: Tensor, tensors: Tensor[]): void {
  const details = tensor.quantization?.details;
  if (details?.scales === undefined) return;
  const at = (index = -1): Tensor | undefined =>
    index < 0 ? undefined : pin(itemAt(tensors, index, 'tensor', 'blockwise quantization'));
  tensor.quantizationTensors = { scales: at(details.scales), zeroPoints: at(details.zeroPoints) };
}

/** Rewrites assume that each tensor is written once, before it is read. */
function findIrregularity(operator: Operator): string | undefined {
  const seen = new Set<Tensor | undefined>(operator.outputs.length > 1 ? operator.inputs : undefined);
  for (const output of operator.outputs) {
    if (!output) continue;
    if (output.data?.length) return `the constant ${quote(output.name)} is written to`;
    if (output.producer || output.isInput) return `${quote(output.name)} is written twice`;
    if (
      output.consumers.size > 0 ||
      (operator.outputs.length > 1 ? seen.has(output) : operator.inputs.includes(output))
    ) {
      return `${quote(output.name)} is read before it is written`;
    }
    seen.add(output);
  }
  return undefined;
}

function readSubgraph(table: SubgraphTable, model: Model, kinds: Kind[]): Subgraph {
  const subgraph = new Subgraph(table);
  const tensors = (table.tensors ?? []).map((tensor) => subgraph.add(readTensor(tensor, model.buffers)));
  const optional = (index: number): Tensor | undefined =>
    index === -1 ? undefined : itemAt(tensors, index, 'tensor', 'an operator');
  for (const index of table.inputs ?? [])
    subgraph.inputs.push(pin(itemAt(tensors, index, 'tensor', 'a subgraph input')));
  for (const index of table.outputs ?? [])
    subgraph.outputs.push(pin(itemAt(tensors, index, 'tensor', 'a subgraph output')));
  for (const input of subgraph.inputs) input.isInput = true;
  for (const tensor of tensors) bindQuantizationTensors(tensor, tensors);
  for (const fields of table.operators ?? []) {
    const kind = itemAt(kinds, fields.opcodeIndex, 'operator code', 'an operator');
    const operator = new Operator(
      kind,
      fields.inputs?.map(optional) ?? [],
      fields.outputs?.map(optional) ?? [],
      fields,
    );
    operator.code = model.codes[fields.opcodeIndex];
    operator.intermediates = fields.intermediates?.map(optional);
    for (const intermediate of operator.intermediates ?? []) if (intermediate) pin(intermediate);
    subgraph.irregularity ??= findIrregularity(operator);
    subgraph.insert(operator);
  }
  return subgraph;
}

function readSignatures(model: Model): Signature[] {
  const tensorLists = model.source.signatureDefs?.length ? model.subgraphs.map((subgraph) => subgraph.tensors) : [];
  return (model.source.signatureDefs ?? []).map((source) => {
    const tensors = itemAt(tensorLists, source.subgraphIndex, 'subgraph', 'a signature');
    const bind = (entry: TensorMapTable) => ({
      source: entry,
      tensor: pin(itemAt(tensors, entry.tensorIndex, 'tensor', 'a signature')),
    });
    const subgraph = model.subgraphs[source.subgraphIndex];
    return { source, subgraph, inputs: source.inputs?.map(bind), outputs: source.outputs?.map(bind) };
  });
}

/**
 * Reads a `.tflite` file, checking every offset and index. Weights stay views into `bytes`, so leave those unchanged
 * while the model is in use.
 *
 * @throws ModelError
 */
export function readModel(bytes: ModelBytes): Model {
  const { model: table, ...extras } = readFile(modelBytes(bytes));
  const model = new Model(table, extras);
  model.buffers = table.buffers ?? [];
  model.codes = table.operatorCodes ?? [];
  const kinds = model.codes.map(kindOf);
  for (const subgraph of table.subgraphs ?? []) model.subgraphs.push(readSubgraph(subgraph, model, kinds));
  model.signatures = readSignatures(model);
  model.metadataBuffers = (table.metadataBuffer ?? []).map((index) =>
    bufferAt(model.buffers, index, 'metadata_buffer'),
  );
  model.metadata = (table.metadata ?? []).map(({ name, buffer }) => ({
    name,
    buffer: bufferAt(model.buffers, buffer, 'a metadata entry'),
  }));
  bindMetadata(model);
  return model;
}
