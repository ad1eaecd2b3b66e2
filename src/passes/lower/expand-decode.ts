import { toHighBitFirst } from '../../bits/layouts.js';
import { bytesOf } from '../../bits/views.js';
import { MAX_DECODED_BITS, writeDecodeDescription } from '../../format/decode-description.js';
import type { QuantizationTable } from '../../format/tflite-tables.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import { isOnlyLookedUp } from '../../patterns/layers.js';
import {
  channelTable,
  isChannelScaled,
  isUniform,
  type LowBitWeights,
  tableCount,
  withScaleInTable,
} from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { inType, lookUp, scaleAndCast, scaledShape } from './expansion-steps.js';
import { expandedType, lowerFilters, storeWords } from './lower-filters.js';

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
  const [weights, type] = [withScaleInTable(lifted.weights), expandedType(filter)];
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

function whyNot(filter: Tensor, { weights }: LiftedFilter): string | undefined {
  if (weights.indices.bits > MAX_DECODED_BITS)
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
  const stored = new Map<LiftedFilter, Tensor>();
  const shared = new Map<Tensor, Tensor>();
  lowerFilters(scope, {
    isPerReader: true,
    whyNot,
    expand(filter, lifted) {
      const words =
        stored.get(lifted) ?? storeWords(scope, lifted, toHighBitFirst(lifted.weights.indices), 'tight-high-bit-first');
      stored.set(lifted, words);
      const values = shared.get(filter) ?? expand(scope, filter, lifted, words);
      if (filter.consumers.size >= MANY_READERS) shared.set(filter, values);
      return { words, values };
    },
  });
}
