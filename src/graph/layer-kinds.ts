/** The one list of the builtins that have weights. A new row must answer every question that a pass asks of a layer. */
import type { ByKind, Kind } from './kinds.js';

interface LayerFacts {
  /** A filter multiplies the input, a recurrent layer has several matrices, and a lookup picks rows. */
  role: 'filter' | 'recurrent' | 'lookup';
  /** The positions of its weights among its inputs. */
  weights: readonly number[];
  /** Their rank, and the axis of their output channels. Undefined where its options decide, or they are never packed. */
  layout: { rank: number; axis: number } | undefined;
  /** Whether an XNOR kernel takes it, given binary weights and inputs. */
  hasXnorKernel: boolean;
  /** Whether it can run on a few output channels at a time. */
  canBeSliced: boolean;
  /** With which weights XNNPACK runs it. */
  xnnpackTakes: 'any' | 'stored' | 'none';
}

const MATRIX = { rank: 2, axis: 0 };
const LSTM_MATRICES = [1, 2, 3, 4, 5, 6, 7, 8, 16];
const PLAIN = { hasXnorKernel: false, canBeSliced: false } as const;
const MULTIPLYING = { role: 'filter', weights: [1], hasXnorKernel: true, canBeSliced: true } as const;

function recurrent(weights: number[]): LayerFacts {
  return { role: 'recurrent', weights, layout: MATRIX, xnnpackTakes: 'none', ...PLAIN };
}

const LAYERS = {
  CONV_2D: { ...MULTIPLYING, layout: { rank: 4, axis: 0 }, xnnpackTakes: 'stored' },
  FULLY_CONNECTED: { ...MULTIPLYING, layout: MATRIX, xnnpackTakes: 'stored' },
  BATCH_MATMUL: { ...MULTIPLYING, layout: undefined, xnnpackTakes: 'any' },
  DEPTHWISE_CONV_2D: { role: 'filter', weights: [1], layout: { rank: 4, axis: 3 }, xnnpackTakes: 'stored', ...PLAIN },
  TRANSPOSE_CONV: { role: 'filter', weights: [1], layout: { rank: 4, axis: 0 }, xnnpackTakes: 'stored', ...PLAIN },
  CONV_3D: { role: 'filter', weights: [1], layout: { rank: 5, axis: 4 }, xnnpackTakes: 'none', ...PLAIN },
  EMBEDDING_LOOKUP: { role: 'lookup', weights: [1], layout: MATRIX, xnnpackTakes: 'none', ...PLAIN },
  LSTM: recurrent(LSTM_MATRICES),
  UNIDIRECTIONAL_SEQUENCE_LSTM: recurrent(LSTM_MATRICES),
  BIDIRECTIONAL_SEQUENCE_LSTM: recurrent([...LSTM_MATRICES, ...LSTM_MATRICES.map((position) => position + 17)]),
  RNN: recurrent([1, 2]),
  UNIDIRECTIONAL_SEQUENCE_RNN: recurrent([1, 2]),
  BIDIRECTIONAL_SEQUENCE_RNN: recurrent([1, 2, 5, 6]),
  SVDF: { ...recurrent([1, 2]), layout: undefined },
} satisfies ByKind<LayerFacts>;

export type LayerKind = keyof typeof LAYERS;

/** A table that the compiler holds to every layer with a filter. */
export type ByFilterKind<Value> = {
  readonly [kind in LayerKind as (typeof LAYERS)[kind]['role'] extends 'filter' ? kind : never]: Value;
};

export function layerFacts(kind: Kind): LayerFacts | undefined {
  return (LAYERS as ByKind<LayerFacts>)[kind];
}

export function layerKinds(holds: (facts: LayerFacts) => boolean): LayerKind[] {
  return (Object.keys(LAYERS) as LayerKind[]).filter((kind) => holds(LAYERS[kind]));
}

export const FILTER_KINDS: readonly Kind[] = layerKinds(({ role }) => role === 'filter');
