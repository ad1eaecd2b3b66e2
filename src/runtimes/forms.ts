/**
 * A form is what decides whether a runtime's kernel takes an operator, as a key into the runtimes' tables:
 *
 *     f32                        the type of its data; `q8` is a quantized int8, and `i8` a plain one
 *     q8>f32                     with the output's type, where that is another
 *     f32*q8/channel             with the type of its weights, and their form of quantization
 *     f32*q8/channel:computed    with one trait more
 *     #1:computed                a trait of a shape, an axis or indices, whatever the data's type
 */
import { Padding } from '../format/tflite-tables.js';
import type { ByKind, Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { storedSizes } from '../graph/shape-arithmetic.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { extents, windowOf } from '../patterns/window.js';
import { dataOf, isComputed, isRecurrent, parameterPositions, weightPositions } from './operands.js';

const TYPE_NAMES: Partial<Record<string, string>> = {
  BOOL: 'bool',
  FLOAT16: 'f16',
  FLOAT32: 'f32',
  FLOAT64: 'f64',
  INT2: 'i2',
  INT4: 'i4',
  INT8: 'i8',
  INT16: 'i16',
  INT32: 'i32',
  INT64: 'i64',
  UINT8: 'u8',
  UINT32: 'u32',
};
const QUANTIZED_NAMES: Partial<Record<string, string>> = {
  INT2: 'q2',
  INT4: 'q4',
  INT8: 'q8',
  INT16: 'q16',
  UINT8: 'qu8',
};

/** These copy or convert raw values, whatever their scales are. */
const IGNORES_SCALES: ReadonlySet<Kind> = new Set<Kind>(['BITCAST', 'CAST', 'GATHER', 'RESHAPE', 'SHAPE', 'TRANSPOSE']);

function typeName(tensor: Tensor, kind: Kind, isWeights = false): string {
  const { type, quantization } = tensor;
  const quantized = tensor.isQuantized && !IGNORES_SCALES.has(kind) && QUANTIZED_NAMES[type];
  const sparsity = tensor.source?.sparsity ? '/sparse' : '';
  if (!quantized) return (TYPE_NAMES[type] ?? type.toLowerCase()) + sparsity;
  if (quantization?.details) return `${quantized}/block`;
  const isOneChannel = kind === 'DEPTHWISE_CONV_2D' && lastSize(tensor.shape) === 1 && isWeights;
  return quantized + ((quantization?.scale?.length ?? 0) > 1 || isOneChannel ? '/channel' : '') + sparsity;
}

function typeForm(operator: Operator): string | undefined {
  const { kind, inputs, outputs } = operator;
  const data = dataOf(operator);
  if (!data) return undefined;
  // An LSTM may lack its first gate.
  const weights = inputs[weightPositions(operator).find((position) => inputs[position]) ?? -1];
  const output = outputs[0] && outputs[0].type !== data.type ? `>${typeName(outputs[0], kind)}` : '';
  return typeName(data, kind) + (weights ? `*${typeName(weights, kind, true)}` : '') + output;
}

type Traits = Record<string, (operator: Operator) => unknown>;

const WITHOUT_BIAS: Traits = { unbiased: ({ inputs }) => !inputs[2] };
/** SAME padding works out to less than none where a window is shorter than its stride. A single pixel gets no padding. */
const SKIPPING: Traits = {
  skipping: (operator) => {
    const window = windowOf(operator, operator.inputs[1]?.shape ?? []);
    const sizes = extents(window);
    return (
      operator.option('padding') === Padding.same &&
      Math.max(...sizes) > 1 &&
      sizes.some((size, axis) => size < window.stride[axis])
    );
  },
};
const RESIZING: Traits = {
  aligned: (operator) => operator.option('alignCorners'),
  centred: (operator) => operator.option('halfPixelCenters'),
};

const TRAITS: ByKind<Traits> = {
  BATCH_MATMUL: {
    adjoint: (operator) => operator.option('adjX') || operator.option('adjY'),
    // A program may resize an axis of 1, whatever the file states.
    nested: ({ inputs }) => (inputs[0]?.shape.length ?? 0) > 3,
  },
  CONCATENATION: {
    rescaled: ({ inputs, outputs }) => inputs.some((input) => input?.affine?.scale !== outputs[0]?.affine?.scale),
    many: ({ inputs }) => inputs.length > 10,
  },
  CONV_2D: {
    ...WITHOUT_BIAS,
    ...SKIPPING,
    alike: ({ inputs }) => {
      const scales = inputs[1]?.quantization?.scale ?? [];
      return scales.length > 1 && scales.every((scale) => scale === scales[0]);
    },
    grouped: ({ inputs: [input, filter] }) => input && filter && lastSize(input.shape) > lastSize(filter.shape),
  },
  DEPTHWISE_CONV_2D: { ...WITHOUT_BIAS, ...SKIPPING },
  FULLY_CONNECTED: { ...WITHOUT_BIAS, stacked: ({ outputs }) => (outputs[0]?.shape.length ?? 0) > 2 },
  GATHER: { batched: (operator) => operator.option('batchDims') },
  PRELU: { 'one-slope': ({ inputs: [input, slopes] }) => slopes?.count === 1 && lastSize(input?.shape ?? []) > 1 },
  RESIZE_BILINEAR: RESIZING,
  RESIZE_NEAREST_NEIGHBOR: RESIZING,
  SPACE_TO_BATCH_ND: { padded: ({ inputs }) => inputs[2] && storedSizes(inputs[2])?.some((amount) => amount !== 0) },
  STRIDED_SLICE: {
    ellipsis: (operator) => operator.option('ellipsisMask'),
    'new-axis': (operator) => operator.option('newAxisMask'),
    offset: (operator) => operator.option('offset'),
    partial: ({ inputs }) => (inputs[1]?.count ?? 0) < (inputs[0]?.shape.length ?? 0),
  },
  UNIDIRECTIONAL_SEQUENCE_LSTM: {
    coupled: ({ inputs }) => !inputs[1],
    peepholes: ({ inputs }) => inputs[10],
    projected: ({ inputs }) => inputs[16],
    normalized: ({ inputs }) => inputs[21],
  },
};

function rankTrait({ inputs, outputs }: Operator): string | undefined {
  let rank = outputs[0]?.shape.length ?? 0;
  for (const input of inputs) rank = Math.max(rank, input?.shape.length ?? 0);
  return rank > 4 ? `rank${Math.min(rank, 6)}` : undefined;
}

function broadcasts(operator: Operator): boolean {
  const data = dataOf(operator);
  const parameters = parameterPositions(operator);
  return operator.inputs.some((input, at) => input && input.count !== data?.count && !parameters.includes(at));
}

/** The form that the operator has once its weights, or the parameter at `position`, are computed. */
export function computedForm(operator: Operator, position: number): string | undefined {
  if (parameterPositions(operator).includes(position)) return `#${position}:computed`;
  return weightPositions(operator).includes(position) ? `${typeForm(operator)}:computed` : undefined;
}

/** The operator's forms, from the most general on. It runs if each of them does. */
export function formsOf(operator: Operator): string[] {
  const { kind, inputs } = operator;
  const types = typeForm(operator);
  if (!types) return [];
  const forms = [types];
  const rank = rankTrait(operator);
  if (rank) forms.push(`${types}:${rank}`);
  if (rank && broadcasts(operator)) forms.push(`${types}:${rank}-broadcast`);
  if (operator.option('fusedActivationFunction') && !isRecurrent(operator)) forms.push(`${types}:clamped`);
  const traits = TRAITS[kind];
  for (const trait in traits) if (traits[trait](operator)) forms.push(`${types}:${trait}`);
  const computed = inputs[weightPositions(operator).find((position) => isComputed(inputs[position])) ?? -1];
  // XNNPACK densifies weights ahead of time, and then takes them for stored ones.
  if (computed) forms.push(`${types}:${computed.producer?.kind === 'DENSIFY' ? 'densified' : 'computed'}`);
  for (const position of parameterPositions(operator)) {
    if (inputs[position]?.type === 'INT64') forms.push(`#${position}:i64`);
    if (isComputed(inputs[position])) forms.push(`#${position}:computed`);
  }
  return forms;
}

const TRAIT_WORDS: Partial<Record<string, string>> = {
  adjoint: 'a transposed operand',
  aligned: 'aligned corners',
  alike: 'the same scale in every channel',
  batched: 'batch dimensions',
  centred: 'half-pixel centres',
  clamped: 'a fused activation',
  ellipsis: 'an ellipsis',
  grouped: 'groups',
  many: 'more than 10 inputs',
  nested: 'several batch axes',
  'new-axis': 'a new axis',
  offset: 'an end that is an offset',
  'one-slope': 'one slope for all channels',
  normalized: 'layer normalization',
  coupled: 'coupled gates',
  padded: 'padding',
  partial: 'fewer positions than axes',
  peepholes: 'peepholes',
  projected: 'a projection',
  rescaled: 'inputs of different scales',
  skipping: 'SAME padding and a stride longer than the window',
  stacked: 'an output of more than two axes',
  unbiased: 'no bias',
};
const LAYOUT_WORDS: Partial<Record<string, string>> = {
  block: 'blockwise ',
  channel: 'per-channel ',
  sparse: 'sparse ',
};

function typeInWords(name: string): string {
  const [type, ...layouts] = name.split('/');
  const word = type
    .replace(/^q?u(?=\d)/, 'uint')
    .replace(/^[iq](?=\d)/, 'int')
    .replace(/^f(?=\d)/, 'float');
  return layouts.map((layout) => LAYOUT_WORDS[layout]).join('') + word;
}

/** Such as "FULLY_CONNECTED of float32 with computed per-channel int8 weights". */
export function formInWords(name: string, form: string): string {
  const [types, trait = ''] = form.split(':');
  if (types.startsWith('#'))
    return `${name} with ${trait === 'i64' ? 'an int64' : 'a computed'} operand ${types.slice(1)}`;
  const [operands, output] = types.split('>');
  const [data, weights] = operands.split('*').map(typeInWords);
  const rank = /^rank(\d)(-broadcast)?/.exec(trait);
  const extras = [
    weights && `${trait === 'computed' || trait === 'densified' ? `${trait} ` : ''}${weights} weights`,
    rank
      ? `${rank[2] ? 'broadcasting at ' : ''}rank ${rank[1]}${rank[1] === '6' ? ' or more' : ''}`
      : TRAIT_WORDS[trait],
  ].filter(Boolean);
  const conversion = output && output !== 'bool' ? `from ${data} to ${typeInWords(output)}` : `of ${data}`;
  return `${name} ${conversion}${extras.length > 0 ? ` with ${extras.join(' and ')}` : ''}`;
}
