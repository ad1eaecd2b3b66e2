import { copyBits, readField, wordCount } from '../../bits/fields.js';
import { PackedArray } from '../../bits/packed-array.js';
import { allFinite, sameElements, viewAs } from '../../bits/views.js';
import { Activation, Padding } from '../../format/tflite-tables.js';
import { BITPACK_LAYER } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import {
  invalidPackedLayer,
  type PackedLayer,
  packedOperands,
  readPackedLayer,
  valuesShape,
} from '../../graph/packed-layer.js';
import type { Shape } from '../../graph/shapes.js';
import { shapedLike, Tensor, type TensorSpec } from '../../graph/tensor.js';
import { floatAt, floatBelow, LARGEST_ORDINAL } from '../../patterns/floats.js';
import { binaryWeights, condensed, type LowBitWeights, SIGNS, UNIT_SCALE } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { defineWords, emitBinarize } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';

/** The lifted filter for each tensor of words, and each way in which layers read it. */
type FilterCache = Map<Tensor, { reading: unknown[]; filter: Tensor }[]>;

/** The values of an optional constant operand, which must have this type and one of these lengths. */
function constantOf(
  operator: Operator,
  name: 'tables' | 'scales' | 'offsets' | 'columnScales' | 'thresholds',
  type: string,
  ...lengths: number[]
): Float32Array | undefined {
  const tensor = packedOperands(operator)[name];
  if (!tensor) return undefined;
  const data = tensor.type === type && lengths.includes(tensor.count) ? tensor.constantData : undefined;
  const values = data && (type === 'INT8' ? Float32Array.from(viewAs(Int8Array, data)) : viewAs(Float32Array, data));
  if (values && allFinite(values)) return values;
  throw invalidPackedLayer(operator, `needs finite, constant ${name} of type ${type}, as many as its options say`);
}

function filterShape({ kind, options, rows }: PackedLayer): Shape {
  const window = [options.filter_height, options.filter_width];
  if (kind === 'DEPTHWISE_CONV_2D') return [1, ...window, rows];
  return kind === 'CONV_2D' ? [rows, ...window, options.channels_in] : [rows, options.channels_in];
}

function readIndices({ evaluator }: Scope, operator: Operator, layer: PackedLayer): PackedArray {
  const { bits, entries } = layer.options;
  const stored = operator.inputs[1] as Tensor;
  const count = layer.rows * layer.rowLength;
  const rows = layer.kind === 'DEPTHWISE_CONV_2D' ? 1 : layer.rows;
  const rowWords = wordCount(count / rows, bits);
  const data = stored.type === 'INT32' && stored.count === rows * rowWords ? stored.constantData : undefined;
  if (!data || bits < 1 || bits > 8 || entries > 2 ** bits)
    throw invalidPackedLayer(operator, 'has no constant words that fit its options');
  evaluator.chargeBytes(data.length);
  const words = viewAs(Int32Array, data);
  const indices = new PackedArray(bits, count);
  const tight = indices.words;
  const rowBits = (count / rows) * bits;
  for (let row = 0; row < rows; row++) copyBits(words, 32 * row * rowWords, tight, row * rowBits, rowBits);
  for (let at = 0; entries > 0 && at < count; at++)
    if (readField(tight, at * bits, bits) >= entries) throw invalidPackedLayer(operator, 'has an index out of range');
  return indices;
}

/** Tables of k and −k are signs with a scale, which is the form that XNOR kernels and the fast forms take. */
function asSigns(weights: LowBitWeights): LowBitWeights {
  const { shape, axis, indices, palette, entriesPerTable, channelsPerTable, scale } = weights;
  if (entriesPerTable !== 2 || indices.bits !== 1) return weights;
  if (sameElements(palette, SIGNS)) return { ...weights, palette: SIGNS };
  const isUnscaled = scale === UNIT_SCALE && !weights.offsets && !weights.columnScale && (channelsPerTable ?? 1) === 1;
  const magnitudes = palette.filter((_, at) => at % 2 === 0);
  const isSymmetric = magnitudes.every((magnitude, table) => magnitude > 0 && palette[2 * table + 1] === -magnitude);
  return isUnscaled && isSymmetric ? binaryWeights(shape, axis, indices, magnitudes) : weights;
}

function readWeights(scope: Scope, operator: Operator, layer: PackedLayer, type: string): LowBitWeights {
  const { kind, options, rows, rowLength } = layer;
  const indices = readIndices(scope, operator, layer);
  const entriesPerTable = options.entries || 2 ** options.bits;
  const tableCount = Math.ceil(rows / (options.channels_per_table || rows));
  const tables = constantOf(operator, 'tables', type, (tableCount - 1) * entriesPerTable + 2 ** options.bits);
  const blockSize = options.block_size || rowLength;
  const scale = constantOf(operator, 'scales', 'FLOAT32', 1, (rows * rowLength) / blockSize);
  const offsets = constantOf(operator, 'offsets', 'FLOAT32', scale?.length ?? 0);
  const columnScale = constantOf(operator, 'columnScales', 'FLOAT32', options.channels_in);
  const isByChannel = blockSize === rowLength && !columnScale;
  const mayVary = type === 'FLOAT32' && kind !== 'DEPTHWISE_CONV_2D';
  if (rowLength % blockSize !== 0 || (!isByChannel && !mayVary) || (offsets && type === 'INT8'))
    throw invalidPackedLayer(operator, 'has blocks, offsets or column scales that its kind of layer cannot have');
  const hasBlocks = blockSize < rowLength && scale !== undefined && scale.length > 1;
  if (hasBlocks && tableCount > 1) throw invalidPackedLayer(operator, 'has both blocks and several tables');
  const floatScale = type === 'FLOAT32' ? scale : undefined;
  return asSigns({
    shape: filterShape(layer),
    axis: kind === 'DEPTHWISE_CONV_2D' ? 3 : 0,
    indices,
    palette: (tables as Float32Array).slice(0, tableCount * entriesPerTable),
    entriesPerTable,
    ...(tableCount > 1 && { channelsPerTable: options.channels_per_table }),
    scale: floatScale ? (hasBlocks || offsets ? floatScale : condensed(floatScale)) : UNIT_SCALE,
    ...(hasBlocks && { blockSize }),
    ...(offsets && { offsets }),
    ...(columnScale && { columnScale }),
  });
}

function quantizationOf(operator: Operator, { kind, rows }: PackedLayer): Tensor['quantization'] {
  if (kind === 'GATHER') return operator.output.quantization;
  const scale = constantOf(operator, 'scales', 'FLOAT32', 1, rows);
  if (!scale) throw invalidPackedLayer(operator, 'is int8, and has no scales');
  const quantizedDimension = kind === 'DEPTHWISE_CONV_2D' && scale.length > 1 ? 3 : 0;
  return { scale, zeroPoint: new BigInt64Array(scale.length), quantizedDimension };
}

function liftFilter(scope: Scope, operator: Operator, layer: PackedLayer, type: string, cache: FilterCache): Tensor {
  const { tables, scales, offsets, columnScales } = packedOperands(operator);
  const stored = operator.inputs[1] as Tensor;
  const shape = filterShape(layer);
  const quantization = type === 'INT8' ? quantizationOf(operator, layer) : undefined;
  if (!tables) {
    const hasItsScales = !quantization || `${stored.quantization?.scale}` === `${quantization.scale}`;
    if (layer.kind === 'CONV_2D' && stored.type === type && sameElements(stored.shape, shape) && hasItsScales)
      return stored;
    throw invalidPackedLayer(operator, 'has no tables, and no plain filter that fits its options and scales');
  }
  const { bits, entries, channels_per_table, block_size } = layer.options;
  const form = `${shape} ${bits} ${entries} ${channels_per_table} ${block_size} ${quantization?.scale} ${quantization?.zeroPoint}`;
  const reading = [form, tables, type === 'FLOAT32' && scales, offsets, columnScales];
  const known = cache.get(stored) ?? [];
  const same = known.find((each) => each.reading.every((part, at) => part === reading[at]));
  if (same) return same.filter;
  const filter = new Tensor(stored.name, { type, shape, quantization });
  const weights = readWeights(scope, operator, layer, type);
  const wasInt4 = stored.label?.wasInt4;
  scope.conversion.filters.set(filter, {
    name: stored.name,
    weights,
    storedBytes: stored.denseBytes,
    wasPacked: true,
    wasInt4,
  });
  cache.set(stored, [...known, { reading, filter }]);
  return filter;
}

function emitLayer({ emit }: Scope, operator: Operator, layer: PackedLayer, filter: Tensor, spec: TensorSpec): Tensor {
  const { kind, options } = layer;
  const inputs = [operator.input, filter, packedOperands(operator).bias];
  const fusedActivationFunction = options.fused_activation_function;
  if (kind === 'GATHER') return emit.op(kind, [filter, operator.input], spec);
  if (kind === 'FULLY_CONNECTED')
    return emit.op(kind, inputs, spec, { fusedActivationFunction, keepNumDims: options.keep_num_dims });
  const settings = {
    fusedActivationFunction,
    padding: options.padding,
    strideH: options.stride_height,
    strideW: options.stride_width,
    dilationHFactor: options.dilation_height_factor,
    dilationWFactor: options.dilation_width_factor,
  };
  const operands = inputs[2] ? inputs : inputs.slice(0, 2);
  return kind === 'CONV_2D'
    ? emit.op(kind, operands, spec, settings)
    : emit.op(kind, operands, spec, { ...settings, depthMultiplier: options.depth_multiplier });
}

/** What is negative just where the sign is −1. A difference of floats has the sign of the exact one. */
function emitMargin({ emit, evaluator }: Scope, operator: Operator, pooled: Tensor, channels: number): Tensor {
  const { type, affine } = pooled;
  const { flips } = packedOperands(operator);
  const thresholds = constantOf(operator, 'thresholds', type, channels) as Float32Array;
  const mask = flips ? evaluator.values(flips, wordCount(channels)) : new Float64Array(wordCount(channels));
  if (mask?.length !== wordCount(channels) || (type === 'INT8' && !affine))
    throw invalidPackedLayer(operator, 'has flips that do not fit, or int8 thresholds without a scale');
  const steps = type === 'INT8' ? affine : undefined;
  const lines = Array.from(thresholds, (threshold, channel) => {
    const direction = (mask[channel >>> 5] >>> (channel & 31)) & 1 ? -1 : 1;
    if (threshold === (steps ? -128 : floatAt(-LARGEST_ORDINAL))) return { factor: 0, offset: direction };
    const between = steps && (threshold - 0.5 - steps.zeroPoint) * steps.scale;
    return {
      factor: direction,
      offset: 0 - direction * (between ?? (direction < 0 ? floatBelow(threshold) : threshold)),
    };
  });
  const factors = lines.map(({ factor }) => factor);
  const offsets = lines.map(({ offset }) => offset);
  let margin = steps ? emit.map('DEQUANTIZE', pooled, [], 'FLOAT32') : pooled;
  if (factors.some((factor) => factor !== 1)) margin = emit.map('MUL', margin, [emit.floats('multiplier', factors)]);
  return offsets.some((offset) => offset !== 0) ? emit.map('ADD', margin, [emit.floats('bias', offsets)]) : margin;
}

function liftToSigns(scope: Scope, operator: Operator, layer: PackedLayer, filter: Tensor, thresholds: Tensor): void {
  const { emit } = scope;
  const { input, output } = operator;
  const { options, rows } = layer;
  const pooledSpec = { ...shapedLike(output, input.type, rows), quantization: thresholds.quantization };
  const shape = valuesShape(layer, input.shape);
  const signature = pooledSpec.signature && shape.map((size, axis) => (output.dynamicShape[axis] < 0 ? -1 : size));
  const values = emitLayer(scope, operator, layer, filter, { ...pooledSpec, shape, signature });
  const pooling = {
    filterHeight: options.pool_height,
    filterWidth: options.pool_width,
    strideH: options.pool_stride_height,
    strideW: options.pool_stride_width,
  };
  const isPooled = layer.kind === 'CONV_2D' && Object.values(pooling).some((size) => size > 1);
  const pooled = isPooled
    ? emit.op('MAX_POOL_2D', [values], pooledSpec, { ...pooling, padding: options.pool_padding })
    : values;
  defineWords(emit, output, emitBinarize(emit, emitMargin(scope, operator, pooled, rows)));
}

/**
 * Rewrites each BitpackLayer as the builtin layer that it stands for, with a low-bit filter.
 *
 *     words → BitpackLayer               becomes    low-bit weights → layer
 *     BitpackLayer, with thresholds      becomes    layer → MAX_POOL_2D → MUL → ADD → Binarize
 */
export function liftPackedLayers(scope: Scope): void {
  const cache: FilterCache = new Map();
  rewriteEach(scope, [BITPACK_LAYER], (operator) => {
    const { input, output } = operator;
    const layer = readPackedLayer(operator);
    const { fused_activation_function: activation, padding, pool_padding: poolPadding } = layer.options;
    const { thresholds } = packedOperands(operator);
    const { type } = layer.kind === 'GATHER' ? output : input;
    if ((type !== 'FLOAT32' && type !== 'INT8') || (thresholds ?? output).type !== type)
      throw invalidPackedLayer(operator, 'is neither float32 nor int8 throughout');
    if (activation > Activation.relu6 || Math.max(padding, poolPadding) > Padding.valid)
      throw invalidPackedLayer(operator, 'has an unknown activation or padding');
    if (filterShape(layer).length === 4 && (input.shape.length !== 4 || output.shape.length !== 4))
      throw invalidPackedLayer(operator, 'needs tensors of rank 4');
    const filter = liftFilter(scope, operator, layer, type, cache);
    if (thresholds) liftToSigns(scope, operator, layer, filter, thresholds);
    else scope.emit.redefine(output, emitLayer(scope, operator, layer, filter, output));
  });
}
