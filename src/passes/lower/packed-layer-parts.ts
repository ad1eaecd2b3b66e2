/** Which layers a BitpackLayer can stand for, and the options and constants that it then gets. */
import { wordCount } from '../../bits/fields.js';
import { toRows } from '../../bits/layouts.js';
import { sameElements } from '../../bits/views.js';
import { Activation, Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import {
  describePackedLayer,
  PACKED_LAYER_KINDS,
  type PackedLayerKind,
  type PackedOperands,
  type PackedOptions,
  valuesShape,
} from '../../graph/packed-layer.js';
import { elementCount, lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights, lookupOf } from '../../patterns/layers.js';
import { isValidWindow, windowOf } from '../../patterns/window.js';
import type { TargetDefinition } from '../../targets.js';
import {
  atChannel,
  channelTable,
  hasScale,
  isChannelScaled,
  type LowBitWeights,
  tableCount,
  withScaleInTable,
} from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import type { Refusal } from '../pass.js';
import { expandedType, storeWords } from './lower-filters.js';

/** The limits of runtime/lowbit_prepare.c. */
const MAX_VALUES = 2 ** 28;
const MAX_ROW = 2 ** 24;
const MAX_RANK = 7;

/** A builtin layer, in the terms of a BitpackLayer. */
export interface TakenLayer {
  operator: Operator;
  input: Tensor;
  filter: Tensor;
  bias?: Tensor;
  options: Partial<PackedOptions>;
}

function optionsOf(operator: Operator, kind: PackedLayerKind, input: Tensor, filter: Tensor): Partial<PackedOptions> {
  const isDepthwise = kind === 'DEPTHWISE_CONV_2D';
  const common = {
    layer: PACKED_LAYER_KINDS.indexOf(kind),
    channels_in: lastSize((isDepthwise ? input : filter).shape),
    fused_activation_function: operator.option('fusedActivationFunction'),
    keep_num_dims: Number(Boolean(operator.option('keepNumDims'))),
  };
  if (filter.shape.length !== 4) return common;
  const { kernel, stride, dilation } = windowOf(operator, filter.shape);
  return {
    ...common,
    filter_height: kernel[0],
    filter_width: kernel[1],
    stride_height: stride[0],
    stride_width: stride[1],
    dilation_height_factor: dilation[0],
    dilation_width_factor: dilation[1],
    padding: operator.option('padding'),
    depth_multiplier: isDepthwise ? filter.shape[3] / common.channels_in : 1,
  };
}

function whyNotItsGeometry({ operator, input, filter, options }: TakenLayer): Refusal | undefined {
  const { output } = operator;
  const layer = describePackedLayer(options, filter.shape[0]);
  if (filter.shape.length === 4) {
    const hasWindow = isValidWindow(windowOf(operator, filter.shape)) && layer.options.padding <= Padding.valid;
    if (!hasWindow || input.shape.length !== 4) return 'its window is out of range';
    if (input.shape[3] !== options.channels_in) return 'it has groups';
  }
  const isTooLarge =
    [input, filter, output].some(({ count, shape }) => count > MAX_VALUES || shape.length > MAX_RANK) ||
    Math.max(layer.rows, layer.kind === 'DEPTHWISE_CONV_2D' ? filter.count : layer.rowLength) > MAX_ROW;
  if (isTooLarge || input.count < 1 || output.count < 1) return 'it is empty or too large';
  const fits =
    Number.isInteger(layer.options.depth_multiplier) &&
    layer.rows * layer.rowLength === filter.count &&
    (!options.keep_num_dims || lastSize(input.shape) === layer.rowLength) &&
    sameElements(valuesShape(layer, input.shape), output.shape);
  return fits ? undefined : 'its shapes do not follow from one another';
}

function whyNotItsSteps({ operator, input, filter }: TakenLayer, kind: PackedLayerKind): Refusal | undefined {
  const { scale, quantizedDimension } = filter.quantization ?? {};
  const { affine } = operator.output;
  if (kind === 'GATHER') {
    const isAlike = affine && affine.scale === filter.affine?.scale && affine.zeroPoint === filter.affine.zeroPoint;
    return isAlike ? undefined : 'its rows have other scales than its table';
  }
  const axis = kind === 'DEPTHWISE_CONV_2D' ? 3 : 0;
  const isByChannel = scale?.length === 1 || (scale?.length === filter.shape[axis] && quantizedDimension === axis);
  if (!isByChannel || !scale?.every((value) => value >= 0 && value < 2 ** 60))
    return 'its filter has no scale for each channel';
  if (!filter.isSymmetric) return 'its filter has a zero point';
  const isUsable = (steps: Tensor['affine']): boolean =>
    steps !== undefined && steps.scale < 2 ** 60 && steps.zeroPoint >= -128 && steps.zeroPoint <= 127;
  return isUsable(input.affine) && isUsable(affine) ? undefined : 'its input or output has no single scale';
}

/** The layer that reads `filter`, or why the target's kernels do not take it. */
export function takeLayer(
  operator: Operator,
  filter: Tensor,
  { packedLayers }: TargetDefinition,
): TakenLayer | Refusal {
  const lookup = lookupOf(operator);
  const kind = packedLayers?.kinds.find((each) => each === (lookup ? 'GATHER' : operator.kind));
  const rank = kind === 'CONV_2D' || kind === 'DEPTHWISE_CONV_2D' ? 4 : 2;
  const input = lookup?.ids ?? operator.input;
  const bias = lookup ? undefined : operator.inputs[2];
  const readsAsFilter = operator.hasOperands(2) && (lookup?.table ?? operator.inputs[1]) === filter && input !== filter;
  if (!kind || (kind === 'GATHER' && !lookup) || !readsAsFilter || filter.shape.length !== rank)
    return `no kernel for packed weights stands for its ${operator.name}`;
  const type = expandedType(filter);
  const isOfOneType = operator.output.type === type && input.type === (lookup ? 'INT32' : type);
  if (!isOfOneType || !packedLayers?.types.includes(type)) return 'no kernel for packed weights has its types';
  const fitsBias = bias?.type === (type === 'INT8' ? 'INT32' : type) && bias.count === lastSize(operator.output.shape);
  if (bias && (!fitsBias || bias.shape.length === 0)) return 'its bias has another type or size';
  if (hasSpecialWeights(operator)) return 'it reads its weights in a way of its own';
  if (operator.option('fusedActivationFunction') > Activation.relu6) return 'its activation is no clamp';
  const layer = { operator, input, filter, bias, options: optionsOf(operator, kind, input, filter) };
  return whyNotItsGeometry(layer) ?? (type === 'INT8' ? whyNotItsSteps(layer, kind) : undefined) ?? layer;
}

export function whyNotItsWeights(weights: LowBitWeights, filter: Tensor): Refusal | undefined {
  const { kept, blockSize, columnScale, shape, axis } = weights;
  if (kept) return 'its weights are a mask and the values that it keeps';
  if (filter.type !== 'FLOAT32' && !isChannelScaled(weights)) return 'its integer weights have blocks or offsets';
  if (axis !== 0 && (blockSize || columnScale)) return 'its depthwise filter has blocks or column scales';
  return elementCount(shape.slice(1)) % (blockSize ?? 1) === 0 ? undefined : 'its blocks span two channels';
}

/** An int8 filter's tables hold its weights, since its scales are those of its quantization. */
export function withKernelTables(weights: LowBitWeights, type: string): LowBitWeights {
  const folded = withScaleInTable(weights);
  if (type === 'FLOAT32' || !hasScale(folded)) return folded;
  const { shape, axis, entriesPerTable } = weights;
  const palette = new Float32Array(shape[axis] * entriesPerTable);
  for (let channel = 0; channel < shape[axis]; channel++)
    palette.set(channelTable(weights, channel), channel * entriesPerTable);
  return { ...weights, palette, channelsPerTable: 1, scale: Float32Array.of(1) };
}

function tablesLength({ palette, entriesPerTable, indices }: LowBitWeights): number {
  return palette.length - entriesPerTable + 2 ** indices.bits;
}

/** What `storeWeights` takes. The scales of an int8 filter are left out, since it has them anyway. */
export function storedBytes(weights: LowBitWeights, type: string): number {
  const { shape, axis, indices, scale, offsets, columnScale } = weights;
  const rows = axis === 0 ? shape[0] : 1;
  const floats =
    (hasScale(weights) || offsets ? scale.length : 0) + (offsets?.length ?? 0) + (columnScale?.length ?? 0);
  const words = rows * wordCount(indices.length / rows, indices.bits);
  return 4 * (words + floats) + tablesLength(weights) * (type === 'INT8' ? 1 : 4);
}

export interface StoredWeights {
  operands: PackedOperands;
  options: Partial<PackedOptions>;
}

/** `weights` are those of `withKernelTables`. */
export function storeWeights(scope: Scope, lifted: LiftedFilter, weights: LowBitWeights, type: string): StoredWeights {
  const { emit } = scope;
  const { shape, axis, indices, palette, entriesPerTable, scale, offsets, columnScale } = weights;
  const rowLength = indices.length / shape[0];
  const words = axis === 0 ? toRows(indices, rowLength) : indices.words;
  const filter =
    axis === 0
      ? storeWords(scope, lifted, words, 'rows', [shape[0], words.length / shape[0]])
      : storeWords(scope, lifted, words, 'tight');
  if (filter.label && axis === 0) filter.label.logicalShape = [shape[0], rowLength];
  const tables = type === 'INT8' ? new Int8Array(tablesLength(weights)) : new Float32Array(tablesLength(weights));
  tables.set(palette);
  const blocks = Math.max(scale.length, offsets?.length ?? 0);
  const forEachBlock = (role: string, values: Float32Array): Tensor =>
    emit.floats(
      role,
      Float32Array.from({ length: blocks }, (_, block) => atChannel(values, block)),
    );
  return {
    operands: {
      filter,
      tables: emit.constant('tables', type, [tables.length], tables),
      scales: hasScale(weights) || offsets ? forEachBlock('scales', scale) : undefined,
      offsets: offsets && forEachBlock('offsets', offsets),
      columnScales: columnScale && emit.floats('columns', columnScale),
    },
    options: {
      bits: indices.bits,
      entries: entriesPerTable === 2 ** indices.bits ? 0 : entriesPerTable,
      channels_per_table: tableCount(weights) > 1 ? weights.channelsPerTable : 0,
      block_size: blocks > 1 ? weights.blockSize : 0,
    },
  };
}
