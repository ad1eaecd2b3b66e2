/** Ways to damage a converted model on purpose. Each lists the places where it applies, as functions that do it. */
import { readFlexOptions, writeFlexOptions } from '../../src/format/flex-options.js';
import { LCE_BCONV, TFLM_DECODE } from '../../src/graph/kinds.js';
import { readModel } from '../../src/graph/read-model.js';
import { ARRAY_TYPES } from '../../src/graph/shapes.js';
import { writeModel } from '../../src/graph/write-model.js';

export function rewritten(bytes, edit) {
  const model = readModel(bytes);
  edit(model);
  return writeModel(model);
}

/** The tensor gets a buffer of its own. */
export function setValue(tensor, index, change) {
  const values = new ARRAY_TYPES[tensor.type](Uint8Array.from(tensor.data).buffer);
  values[index] = change(values[index]);
  tensor.buffer = { data: new Uint8Array(values.buffer) };
}

const operands = (model, positions) =>
  model.operators.flatMap(({ kind, inputs }) => (positions[kind] ?? []).map((position) => inputs[position]));
const stored = (tensors, ...types) => tensors.filter((tensor) => tensor?.data && types.includes(tensor.type));
const anyValue = (change) => (tensor) => (random) => setValue(tensor, random.int(0, tensor.count - 1), change);

/** The tables of TFLM_DECODE start at byte 16, and the last byte of an entry holds its sign. */
const decodeTable = (description) => () => setValue(description, 19, (byte) => byte ^ 0x80);

const flexOption = (operator, name) => () => {
  const options = Object.fromEntries(readFlexOptions(operator.fields.customOptions, operator.name));
  operator.fields.customOptions = writeFlexOptions({ ...options, [name]: options[name] ? 0 : 1 });
};

const activation = (operator) => () => {
  const fusedActivationFunction = operator.option('fusedActivationFunction') ? 0 : 1;
  operator.fields.builtinOptions = { ...operator.options, fusedActivationFunction };
};

const swappedBranches =
  ({ fields, options }) =>
  () => {
    fields.builtinOptions = {
      thenSubgraphIndex: options.elseSubgraphIndex,
      elseSubgraphIndex: options.thenSubgraphIndex,
    };
  };

export const CORRUPTIONS = {
  bits: ({ tensors }) =>
    stored(
      tensors.filter(({ label }) => label),
      'INT32',
    ).map(anyValue((word) => word ^ 1)),
  palettes: (model) => [
    ...stored(operands(model, { GATHER: [0] }), 'FLOAT32', 'INT8').map(
      anyValue((value) => (value > 0 ? -value : 1 - value / 2)),
    ),
    ...operands(model, { [TFLM_DECODE]: [1] }).map(decodeTable),
  ],
  scales: (model) =>
    stored(operands(model, { MUL: [1], [LCE_BCONV]: [2] }), 'FLOAT32').map(anyValue((scale) => 1.5 * scale)),
  thresholds: (model) => stored(operands(model, { [LCE_BCONV]: [4] }), 'INT32').map(anyValue((count) => count + 1)),
  biases: (model) =>
    stored(
      operands(model, { CONV_2D: [2], DEPTHWISE_CONV_2D: [2], FULLY_CONNECTED: [2], ADD: [1], [LCE_BCONV]: [3] }),
      'FLOAT32',
    ).map(anyValue((bias) => bias + 2)),
  options: ({ operators }) =>
    operators.flatMap((operator) => {
      if (operator.kind === LCE_BCONV)
        return ['pad_values', 'fused_activation_function'].map((name) => flexOption(operator, name));
      if (operator.kind === 'IF') return swappedBranches(operator);
      return 'fusedActivationFunction' in operator.options ? activation(operator) : [];
    }),
  'signature names': ({ signatures }) =>
    signatures.flatMap(({ inputs, outputs }) =>
      [...inputs, ...outputs].map((entry) => () => {
        entry.source = { ...entry.source, name: `${entry.source.name}_` };
      }),
    ),
};

/** A copy with one fault of this kind, or undefined if the model has no place for one. */
export function corrupted(bytes, kind, random) {
  const model = readModel(bytes);
  const places = CORRUPTIONS[kind](model);
  if (places.length === 0) return undefined;
  random.pick(places)(random);
  return writeModel(model);
}
