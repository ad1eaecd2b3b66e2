import { toHighBitFirst } from '../../bits/layouts.js';
import type { PackedArray } from '../../bits/packed-array.js';
import { bytesOf } from '../../bits/views.js';
import { MAX_DECODED_BITS, writeDecodeDescription, writeKeptValues } from '../../format/decode-description.js';
import type { QuantizationTable } from '../../format/tflite-tables.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import { isOnlyLookedUp } from '../../patterns/layers.js';
import {
  channelTable,
  expandInto,
  isChannelScaled,
  isUniform,
  type LowBitWeights,
  tableCount,
  UNIT_SCALE,
  withScaleInTable,
} from '../../weights/low-bit.js';
import { maskedBytes, storedType } from '../../weights/packed-size.js';
import { masked } from '../../weights/pruning.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { cast, entryType, inType, lookUp, scaleAndCast, scaledShape } from './expansion-steps.js';
import { expandedType, lowerFilters, storeMask, storeWords } from './lower-filters.js';

/** A filter with so many readers is decoded once, and stays in the arena. One with fewer can be decoded in slices. */
const MANY_READERS = 3;

/**
 * The released runtime takes the number of tables from the output's quantization scales, whatever the description
 * says, and only along the first or the last axis. This is a quantization that makes it use the tables that an integer
 * filter needs: the filter's own where that will do, even if one table is then repeated for each channel, since any
 * other takes a copy of the filter in the arena.
 */
function quantizationFor({ quantization }: Tensor, weights: LowBitWeights): QuantizationTable | undefined {
  const { axis, shape } = weights;
  const { scale, quantizedDimension } = quantization ?? {};
  const channels = shape[axis];
  const isDecodable = channels > 1 && (axis === 0 || axis === shape.length - 1);
  const isPerChannel = isDecodable && scale?.length === channels && quantizedDimension === axis;
  const ones = (count: number, quantizedDimension: number): QuantizationTable => ({
    scale: new Float32Array(count).fill(1),
    zeroPoint: new BigInt64Array(count),
    quantizedDimension,
  });
  if (!isUniform(weights)) return isPerChannel ? quantization : isDecodable ? ones(channels, axis) : undefined;
  return isPerChannel || (scale?.length === 1 && quantizedDimension === 0) ? quantization : ones(1, 0);
}

function expand({ emit }: Scope, filter: Tensor, lifted: LiftedFilter, words: Tensor): Tensor {
  const weights = withScaleInTable(lifted.weights);
  const type = expandedType(filter);
  const { entriesPerTable } = weights;
  const shape = scaledShape(weights);
  const decode = (type: string, tables: ArrayBufferView, quantization?: QuantizationTable): Tensor => {
    const axis = (quantization?.scale?.length ?? 0) > 1 ? weights.axis : undefined;
    const description = { bits: weights.indices.bits, entriesPerTable, tables: bytesOf(tables) };
    const bytes = writeDecodeDescription(description, axis);
    const header = emit.constant('tables', 'UINT8', [bytes.length], bytes);
    return emit.op(TFLM_DECODE, [words, header], { type, shape, quantization });
  };
  const quantization = type === 'INT8' && isChannelScaled(weights) ? quantizationFor(filter, weights) : undefined;
  if (quantization?.scale && isChannelScaled(weights)) {
    const tables = [...quantization.scale].flatMap((_, channel) => [...channelTable(weights, channel)]);
    const decoded = decode('INT8', inType('INT8', tables), quantization);
    return quantization === filter.quantization ? decoded : emit.reshape(decoded, { type: 'INT8', shape });
  }
  if (tableCount(weights) === 1) return scaleAndCast(emit, decode('FLOAT32', weights.palette), weights, type);
  const positions = Int32Array.from({ length: entriesPerTable }, (_, index) => index);
  return scaleAndCast(emit, lookUp(emit, decode('INT32', positions), weights, type), weights, type);
}

/** The pruning mode fills in zero points, and takes them along the same axes as tables. */
function suitsPruning({ quantization, shape, isSymmetric }: Tensor): boolean {
  const { scale = [], zeroPoint = [], quantizedDimension: axis = 0 } = quantization ?? {};
  const isKnownAxis = axis === 0 || (axis === shape.length - 1 && scale.length > 1);
  return isKnownAxis && zeroPoint.length === scale.length && isSymmetric;
}

/** Weights as TFLM_DECODE's pruning mode takes them. */
interface Pruned {
  mask: PackedArray;
  kept: Float32Array | Int8Array;
  /** What the kept values are entries of, or with `areIndices` indices into. */
  weights: LowBitWeights;
  areIndices?: boolean;
}

/** The mode keeps whole bytes, so it serves weights with a table only where few are kept. */
function takesMask(weights: LowBitWeights): boolean {
  const { bits, words } = weights.indices;
  const isDecodable = bits <= MAX_DECODED_BITS;
  return Boolean(weights.kept ?? maskedBytes(weights, isDecodable ? words.byteLength : Infinity, 8));
}

function prune(weights: LowBitWeights, type: string): Pruned {
  const { indices, kept } = weights;
  if (kept) {
    const stored = type === 'INT8' ? type : storedType(kept, weights, false);
    return { mask: indices, kept: inType(stored, kept), weights };
  }
  const { mask, keptIndices, weights: tabled } = masked(weights);
  if (type !== 'INT8' && tabled.entriesPerTable <= 2 ** MAX_DECODED_BITS)
    return { mask, kept: Int8Array.from(keptIndices, (index) => index + 1), weights: tabled, areIndices: true };
  const entries = new Float32Array(indices.length);
  expandInto({ ...weights, scale: UNIT_SCALE, columnScale: undefined }, entries);
  const values = entries.filter((_, at) => mask.get(at));
  return { mask, kept: inType(entryType(weights, type), values), weights };
}

function expandPruned({ emit }: Scope, filter: Tensor, { kept, weights, areIndices }: Pruned, mask: Tensor): Tensor {
  const type = expandedType(filter);
  const shape = scaledShape(weights);
  const bytes = writeKeptValues([bytesOf(kept)]);
  const inputs = [mask, emit.constant('kept', 'UINT8', [bytes.length], bytes)];
  if (entryType(weights, type) === 'INT8') {
    const quantization = suitsPruning(filter) ? filter.quantization : undefined;
    const decoded = emit.op(TFLM_DECODE, inputs, { type, shape, quantization });
    return quantization === filter.quantization ? decoded : emit.reshape(decoded, { type, shape });
  }
  const decoded = emit.op(TFLM_DECODE, inputs, { type: kept instanceof Int8Array ? 'INT8' : 'FLOAT32', shape });
  const entries = areIndices
    ? lookUp(emit, cast(emit, decoded, 'INT32'), weights, type)
    : cast(emit, decoded, 'FLOAT32');
  return scaleAndCast(emit, entries, weights, type);
}

function whyNot(filter: Tensor, { weights }: LiftedFilter): string | undefined {
  if (weights.indices.bits > MAX_DECODED_BITS && !takesMask(weights))
    return `it has more than ${2 ** MAX_DECODED_BITS} values, which is the most that TFLite Micro decodes`;
  return isOnlyLookedUp(filter)
    ? 'TFLite Micro cannot look up packed rows, and decoding the whole table would move it from flash into the arena'
    : undefined;
}

/**
 * Stores low-bit weights as words that TFLM_DECODE expands, directly before each reader so that the arena is reused.
 * Many readers share what is expanded before the first.
 *
 *     weights → layer      becomes      words → TFLM_DECODE → MUL → layer
 */
export function lowerFiltersToDecode(scope: Scope): void {
  const stored = new Map<LiftedFilter, { words: Tensor; pruned?: Pruned }>();
  const shared = new Map<Tensor, Tensor>();
  const store = (filter: Tensor, lifted: LiftedFilter): { words: Tensor; pruned?: Pruned } => {
    const weights = withScaleInTable(lifted.weights);
    if (!takesMask(weights))
      return { words: storeWords(scope, lifted, toHighBitFirst(weights.indices), 'tight-high-bit-first') };
    const pruned = prune(weights, expandedType(filter));
    return { words: storeMask(scope, lifted, toHighBitFirst(pruned.mask), 'tight-high-bit-first'), pruned };
  };
  lowerFilters(scope, {
    isPerReader: true,
    whyNot,
    expand(filter, lifted) {
      const { words, pruned } = stored.get(lifted) ?? store(filter, lifted);
      stored.set(lifted, { words, pruned });
      const values =
        shared.get(filter) ??
        (pruned ? expandPruned(scope, filter, pruned, words) : expand(scope, filter, lifted, words));
      if (filter.consumers.size >= MANY_READERS) shared.set(filter, values);
      return { words, values, keptBytes: pruned?.kept.byteLength };
    },
  });
}
