/** What the HTML report draws of each filter. */
import { readModel } from '../graph/read-model.js';
import { elementCount } from '../graph/shapes.js';
import { weightAxis } from '../patterns/layers.js';
import type { Evaluator } from '../weights/evaluator.js';
import { expandInto, isBinary, type LowBitWeights } from '../weights/low-bit.js';
import { forEachChunk, type Stream } from '../weights/stream.js';
import { surveyFilters } from './survey-filters.js';

const VALUE_BINS = 41;
const SHARE_BINS = 21;

export interface WeightStatistics {
  shape: readonly number[];
  /** Counts of values, in equal bins from −`reach` to `reach`. */
  values: number[];
  reach: number;
  /** Counts of channels by their share of positive weights, in equal bins from 0 to 1. */
  shares: number[];
  channels: number;
  /** Channels whose weights are all zero or, in a binary filter, all the same. */
  deadChannels: number;
}

/** By `statisticsKey`, in the order of the layers. Undefined for weights whose values are not known. */
export type Statistics = Map<string, WeightStatistics | undefined>;

type ForEachValue = (visit: (value: number, index: number) => void) => void;

function statisticsOf(
  forEachValue: ForEachValue,
  shape: readonly number[],
  axis: number,
  holdsSigns = false,
): WeightStatistics {
  const channels = shape[axis];
  const inner = elementCount(shape.slice(axis + 1));
  const perChannel = elementCount(shape) / channels;
  let reach = 0;
  forEachValue((value) => {
    if (Number.isFinite(value)) reach = Math.max(reach, Math.abs(value));
  });
  const values = new Array<number>(VALUE_BINS).fill(0);
  const positives = new Float64Array(channels);
  const zeros = new Float64Array(channels);
  forEachValue((value, index) => {
    if (Number.isFinite(value)) values[Math.round(((value / (reach || 1) + 1) / 2) * (VALUE_BINS - 1))]++;
    if (value >= 0) (value > 0 ? positives : zeros)[Math.floor(index / inner) % channels]++;
  });
  const shares = new Array<number>(SHARE_BINS).fill(0);
  let deadChannels = 0;
  for (const [channel, count] of positives.entries()) {
    const isDead = zeros[channel] === perChannel || (holdsSigns && count % perChannel === 0);
    // The outermost bins are for dead channels alone.
    const bin = Math.round((count / perChannel) * (SHARE_BINS - 1));
    shares[isDead ? bin : Math.min(SHARE_BINS - 2, Math.max(1, bin))]++;
    deadChannels += Number(isDead);
  }
  return { shape, values, reach, shares, channels, deadChannels };
}

function valuesOfWeights(weights: LowBitWeights, evaluator: Evaluator): ForEachValue {
  evaluator.chargeSteps(weights.indices.length);
  const values = new Float32Array(weights.indices.length);
  expandInto(weights, values);
  return (visit) => {
    for (let index = 0; index < values.length; index++) visit(values[index], index);
  };
}

function valuesOfStream(stream: Stream, evaluator: Evaluator): ForEachValue {
  evaluator.chargePass(stream);
  return (visit) =>
    forEachChunk(stream, (chunk, start) => {
      for (let index = 0; index < chunk.length; index++) visit(chunk[index], start + index);
    });
}

export function statisticsKey(subgraph: number, name: string): string {
  return `${subgraph} ${name}`;
}

export function weightStatistics(bytes: Uint8Array): Statistics {
  const { model, filters, evaluator } = surveyFilters(readModel(bytes), bytes.length);
  const statistics: Statistics = new Map();
  for (const [subgraph, { operators }] of model.subgraphs.entries()) {
    const operands = operators.flatMap((reader) =>
      reader.inputs.map((tensor, position) => ({ tensor, axis: weightAxis(reader, position) })),
    );
    for (const { tensor, axis } of operands) {
      if (axis === undefined || !tensor) continue;
      const lifted = filters.get(tensor);
      const stream = evaluator.stream(tensor);
      const key = statisticsKey(subgraph, lifted?.name ?? stream?.origin.name ?? tensor.name);
      if (statistics.get(key)) continue;
      if (lifted)
        statistics.set(
          key,
          statisticsOf(valuesOfWeights(lifted.weights, evaluator), tensor.shape, axis, isBinary(lifted.weights)),
        );
      else if (stream && axis < stream.shape.length)
        statistics.set(key, statisticsOf(valuesOfStream(stream, evaluator), stream.shape, axis));
      else statistics.set(key, undefined);
    }
  }
  return statistics;
}
