import type { PackedArray } from '../bits/packed-array.js';
import { BufferPool } from '../graph/buffer-pool.js';
import { Emitter } from '../graph/emitter.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import type { Tensor } from '../graph/tensor.js';
import type { Window } from '../patterns/window.js';
import type { PackedTensor, SkippedTensor } from '../report/types.js';
import { Evaluator } from '../weights/evaluator.js';
import type { LowBitWeights } from '../weights/low-bit.js';

/** The idea of low-bit weights. Lowering decides how they are stored. */
export interface LiftedFilter {
  /** The name of the stored constant that it came from. */
  name: string;
  weights: LowBitWeights;
  storedBytes: number;
  /** Whether the input held it as words. If so, it is never left as it was. */
  wasPacked: boolean;
  /** It came from a grouped LceBconv2d, and goes back into one. */
  keepsGroups?: boolean;
  note?: string;
  /** The place of its first layer in the subgraph, which orders the report. */
  position?: number;
}

/** The idea of a binary convolution: `activation(dot) × multiplier + bias`, where `dot` sums products of signs. */
export interface BinaryConvolution {
  filter: LiftedFilter;
  /** The filter's signs, as `shape`. One group of a split layer takes `shape[0]` channels from `firstChannel` on. */
  bits: PackedArray;
  /** Output channels, height, width, and the input channels of one group. */
  shape: number[];
  firstChannel: number;
  /** Of all groups together. */
  channelsIn: number;
  /** The output channels whose signs are negated. */
  flipped: Uint8Array;
  window: Window;
  padding: 'valid' | 'one' | 'zero';
  activation: number;
  multiplier: Float64Array;
  bias: Float64Array;
  /** Where only the sign of the output matters: the least `dot` that gives +1. */
  thresholds?: Int32Array;
}

/** The state that the passes of one conversion share. */
export class Conversion {
  readonly evaluator: Evaluator;
  readonly filters = new Map<Tensor, LiftedFilter>();
  readonly convolutions = new Map<Operator, BinaryConvolution>();
  readonly packed = new Map<LiftedFilter | Tensor, PackedTensor>();
  readonly skipped: SkippedTensor[] = [];
  readonly unpacked: string[] = [];
  readonly notes = new Set<string>();
  readonly warnings = new Set<string>();
  /** The filters of layers that LCE's runtime computes wrongly as the input has them. */
  readonly miscomputed: string[] = [];
  readonly scopes: Scope[];

  /** `exclusion` gives the reason why the user's patterns leave out a tensor with these names. */
  constructor(
    readonly model: Model,
    fileBytes: number,
    readonly exclusion: (names: string[]) => string | undefined = () => undefined,
  ) {
    this.evaluator = new Evaluator(fileBytes);
    const pool = new BufferPool();
    this.scopes = model.subgraphs.map((subgraph, index) => {
      return { conversion: this, evaluator: this.evaluator, subgraph, index, emit: new Emitter(subgraph, pool) };
    });
  }

  /** The lifted filter that a layer reads as its second input. */
  filterOf({ inputs }: Operator): LiftedFilter | undefined {
    return inputs[1] && this.filters.get(inputs[1]);
  }

  run(passes: readonly Pass[]): void {
    for (const scope of this.scopes) {
      const { irregularity } = scope.subgraph;
      if (irregularity) this.warnings.add(`Subgraph ${scope.index} is left alone, because ${irregularity}.`);
      else for (const pass of passes) pass(scope);
      scope.subgraph.sweep();
    }
  }
}

/** One subgraph of a conversion. */
export interface Scope {
  conversion: Conversion;
  evaluator: Evaluator;
  subgraph: Subgraph;
  index: number;
  emit: Emitter;
}

export type Pass = (scope: Scope) => void;

/** Visits each operator of these kinds that has an input and one output. New operators go right before it. */
export function rewriteEach(
  { subgraph, emit }: Scope,
  kinds: readonly string[],
  visit: (operator: Operator) => void,
): void {
  subgraph.rewrite((operator) => {
    if (!kinds.includes(operator.kind) || !operator.hasOperands(1)) return;
    emit.before(operator);
    visit(operator);
  });
}
