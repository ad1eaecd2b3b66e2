import { readFile } from '../../src/format/read-file.js';
import { writeFile } from '../../src/format/write-file.js';
import { readModel } from '../../src/index.js';

export const operatorsOf = (bytes) => readModel(bytes).operators.map(({ name }) => name);
export const countOf = (bytes, name) => operatorsOf(bytes).filter((other) => other === name).length;
export const tensorNamed = (bytes, name) => readModel(bytes).tensors.find((tensor) => tensor.name === name);
/** The warnings but the one that tells firmware to register BitpackLayer, which is about no fault. */
export const faultWarnings = ({ warnings }) => warnings.filter((text) => !text.includes('Register_BitpackLayer'));
export const sameBytes = (a, b) => Buffer.compare(a, b) === 0;

/** Edits a copy of the file's tables, below the graph's checks. */
export function edited(bytes, edit) {
  const file = readFile(Uint8Array.from(bytes));
  edit(file.model, file);
  return writeFile(file);
}

export function withMetadata(bytes, name, data) {
  return edited(bytes, (model) => {
    model.metadata = [...(model.metadata ?? []), { name, buffer: model.buffers.push({ data }) - 1 }];
  });
}

export const metadataOf = (bytes, name) => readModel(bytes).metadata.find((entry) => entry.name === name)?.buffer.data;

/** The bytes of each layer's filter, in the order of the layers. */
export function filtersOf(bytes) {
  const layers = readModel(bytes).operators.filter(({ name }) => /CONV|FULLY|MATMUL/.test(name));
  return layers.map(({ inputs }) => Buffer.from(inputs[1].data ?? []).toString('hex'));
}

export function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}
