/** The operands and the options of BitpackLayer, which docs/internals/file-format.md defines. */
import { wordCount } from '../bits/fields.js';
import { invalidModel, quote } from '../errors.js';
import { readFlexOptions, writeFlexOptions } from '../format/flex-options.js';
import { Padding } from '../format/tflite-tables.js';
import type { Operator } from './operator.js';
import { elementCount, type Shape, withLastSize } from './shapes.js';
import type { Tensor } from './tensor.js';

/** The builtin operator that each value of the option `layer` stands for. */
export const PACKED_LAYER_KINDS = ['CONV_2D', 'FULLY_CONNECTED', 'DEPTHWISE_CONV_2D', 'GATHER'] as const;
export type PackedLayerKind = (typeof PACKED_LAYER_KINDS)[number];

const OPERANDS = [
  'input',
  'filter',
  'tables',
  'bias',
  'scales',
  'offsets',
  'columnScales',
  'thresholds',
  'flips',
] as const;
export type PackedOperands = { [name in (typeof OPERANDS)[number]]?: Tensor };

/** A 0 for a size stands for one that follows from the other options. */
const DEFAULTS = {
  layer: -1,
  channels_in: 0,
  bits: 0,
  entries: 0,
  channels_per_table: 0,
  block_size: 0,
  filter_height: 1,
  filter_width: 1,
  stride_height: 1,
  stride_width: 1,
  dilation_height_factor: 1,
  dilation_width_factor: 1,
  padding: Padding.same as number,
  depth_multiplier: 1,
  keep_num_dims: 0,
  fused_activation_function: 0,
  pool_height: 1,
  pool_width: 1,
  pool_stride_height: 0,
  pool_stride_width: 0,
  pool_padding: Padding.valid as number,
};
export type PackedOptions = typeof DEFAULTS;
const OPTION_NAMES = Object.keys(DEFAULTS) as (keyof PackedOptions)[];

/** A BitpackLayer, as far as its geometry and its cost go. */
export interface PackedLayer {
  kind: PackedLayerKind;
  options: PackedOptions;
  /** The output channels; for a lookup, the rows of its table. */
  rows: number;
  /** The weights of each. */
  rowLength: number;
}

export function packedOperands({ inputs }: Operator): PackedOperands {
  return Object.fromEntries(OPERANDS.map((name, position) => [name, inputs[position]]));
}

export function packedInputs(operands: PackedOperands): (Tensor | undefined)[] {
  const inputs = OPERANDS.map((name) => operands[name]);
  return inputs.slice(0, inputs.findLastIndex(Boolean) + 1);
}

export function writePackedOptions(options: Partial<PackedOptions>): Uint8Array {
  const stated = OPTION_NAMES.filter((name) => (options[name] ?? DEFAULTS[name]) !== DEFAULTS[name]);
  return writeFlexOptions(Object.fromEntries(stated.map((name) => [name, options[name] as number])));
}

/** `filterRows` is the first size of the stored filter. */
export function describePackedLayer(stated: Partial<PackedOptions>, filterRows: number): PackedLayer {
  const options = { ...DEFAULTS, ...stated };
  options.pool_stride_height ||= options.pool_height;
  options.pool_stride_width ||= options.pool_width;
  const kind = PACKED_LAYER_KINDS[options.layer];
  const taps = options.filter_height * options.filter_width;
  return kind === 'DEPTHWISE_CONV_2D'
    ? { kind, options, rows: options.channels_in * options.depth_multiplier, rowLength: taps }
    : { kind, options, rows: filterRows, rowLength: taps * options.channels_in };
}

export function invalidPackedLayer({ outputs }: Operator, cause: string): Error {
  return invalidModel(`the BitpackLayer that writes ${quote(outputs[0]?.name ?? '')} ${cause}`);
}

/** @throws ModelError for options that are damaged, or that this release does not know. */
export function readPackedLayer(operator: Operator): PackedLayer {
  const values = readFlexOptions(operator.fields.customOptions, 'a BitpackLayer');
  for (const [name, value] of values) {
    const least = DEFAULTS[name as keyof PackedOptions] === 1 && name !== 'pool_padding' ? 1 : 0;
    if (!Object.hasOwn(DEFAULTS, name) || typeof value !== 'number' || value < least)
      throw invalidPackedLayer(operator, `has an option ${quote(name)} that is unknown or out of range`);
  }
  const layer = describePackedLayer(Object.fromEntries(values), operator.inputs[1]?.shape[0] ?? 0);
  if (!layer.kind || !operator.hasOperands(2) || !(layer.rows > 0 && layer.rowLength > 0))
    throw invalidPackedLayer(operator, 'lacks an input, its filter, or the option layer or channels_in');
  return layer;
}

function windowCount(size: number, extent: number, stride: number, padding: number): number {
  return Math.ceil((padding === Padding.same ? size : size - extent + 1) / stride);
}

/** The shape of what the layer computes, before any pooling. */
export function valuesShape({ kind, options, rows, rowLength }: PackedLayer, input: Shape): Shape {
  if (kind === 'GATHER') return [...input, rowLength];
  if (kind === 'FULLY_CONNECTED')
    return options.keep_num_dims ? withLastSize(input, rows) : [elementCount(input) / rowLength, rows];
  const sizes = (['height', 'width'] as const).map((side, axis) => {
    const extent = (options[`filter_${side}`] - 1) * options[`dilation_${side}_factor`] + 1;
    return windowCount(input[axis + 1], extent, options[`stride_${side}`], options.padding);
  });
  return [input[0], ...sizes, rows];
}

/** The shape of the words, where the layer writes signs. */
export function signsShape(layer: PackedLayer, input: Shape): Shape {
  const { kind, options, rows } = layer;
  const shape = withLastSize(valuesShape(layer, input), wordCount(rows));
  if (kind !== 'CONV_2D') return shape;
  const sizes = (['height', 'width'] as const).map((side, axis) =>
    windowCount(shape[axis + 1], options[`pool_${side}`], options[`pool_stride_${side}`], options.pool_padding),
  );
  return [shape[0], ...sizes, shape[3]];
}

export function packedOutputShape(operator: Operator, input: Shape): Shape {
  const layer = readPackedLayer(operator);
  return packedOperands(operator).thresholds ? signsShape(layer, input) : valuesShape(layer, input);
}
