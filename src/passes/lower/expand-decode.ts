import { toHighBitFirst } from '../../bits/layouts.js';
import { bytesOf } from '../../bits/views.js';
import { writeDecodeDescription } from '../../format/decode-description.js';
import type { QuantizationTable } from '../../format/tflite-tables.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import { channelTable, type LowBitWeights, tableCount } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { inType, isUniform, lookUp, scaleAndCast } from './expansion-steps.js';
import { lowerFilters, storeWords } from './lower-filters.js';

/**
 * The released runtime takes the number of tables from the output's quantization scales, whatever the description
 * says. This is a quantization that makes it use one table, or one for each channel, as the weights need.
 */
function quantizationFor(filter: Tensor, weights: LowBitWeights): QuantizationTable | undefined {
  const { axis, shape } = weights;
  if (axis !== 0 && axis !== shape.length - 1) return undefined;
  const { scale, quantizedDimension } = filter.quantization ?? {};
  const isPerChannel = scale?.length === shape[axis] && quantizedDimension === axis;
  if (isPerChannel || (isUniform(weights) && scale?.length === 1 && quantizedDimension === 0))
    return filter.quantization;
  return {
    scale: new Float32Array(shape[axis]).fill(1),
    zeroPoint: new BigInt64Array(shape[axis]),
    quantizedDimension: axis,
  };
}

function expand(scope: Scope, filter: Tensor, lifted: LiftedFilter, words: Tensor): Tensor {
  const { emit } = scope;
  const { weights } = lifted;
  const { shape, entriesPerTable } = weights;
  const decode = (type: string, tables: ArrayBufferView, quantization?: QuantizationTable): Tensor => {
    const axis = (quantization?.scale?.length ?? 0) > 1 ? weights.axis : undefined;
    const bytes = writeDecodeDescription(
      { bits: weights.indices.bits, entriesPerTable, tables: bytesOf(tables) },
      axis,
    );
    return emit.op(TFLM_DECODE, [words, emit.constant('tables', 'UINT8', [bytes.length], bytes)], {
      type,
      shape,
      quantization,
    });
  };
  const quantization = filter.type === 'INT8' ? quantizationFor(filter, weights) : undefined;
  if (quantization?.scale) {
    const tables = [...quantization.scale].flatMap((_, channel) => [...channelTable(weights, channel)]);
    const decoded = decode('INT8', inType('INT8', tables), quantization);
    return quantization === filter.quantization ? decoded : emit.reshape(decoded, { type: 'INT8', shape });
  }
  if (filter.type === 'FLOAT32' && isUniform(weights)) return decode('FLOAT32', channelTable(weights, 0));
  const entries =
    tableCount(weights) === 1
      ? decode('FLOAT32', weights.palette)
      : lookUp(
          emit,
          decode(
            'INT32',
            new Int32Array(entriesPerTable).map((_, index) => index),
          ),
          weights,
        );
  return scaleAndCast(emit, entries, weights, filter.type);
}

/** Stores low-bit filters as words that TFLM_DECODE expands, directly before each reader so that the arena is reused. */
export function lowerFiltersToDecode(scope: Scope): void {
  const stored = new Map<LiftedFilter, Tensor>();
  lowerFilters(scope, {
    isPerReader: true,
    expand(filter, lifted) {
      const words =
        stored.get(lifted) ?? storeWords(scope, lifted, toHighBitFirst(lifted.weights.indices), 'tight-high-bit-first');
      stored.set(lifted, words);
      return expand(scope, filter, lifted, words);
    },
  });
}
