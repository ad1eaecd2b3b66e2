import { BufferPool } from '../graph/buffer-pool.js';
import { Emitter } from '../graph/emitter.js';
import type { Model } from '../graph/model.js';
import { type Operator, producedBy } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import type { Tensor } from '../graph/tensor.js';
import { type ConvertOptions, exclusionBy, type Preference } from '../options.js';
import { lookupOf } from '../patterns/layers.js';
import type { PackedTensor, SkippedTensor } from '../results/weights.js';
import { needsRepair } from '../runtimes/builtin-kernels.js';
import type { TargetDefinition } from '../targets.js';
import { Evaluator } from '../weights/evaluator.js';
import type { BinaryConvolution } from './binary-convolution.js';
import type { LiftedFilter } from './lifted-filter.js';

/** For a filter of fewer weights, the operators that widen it in the arena take about as much as floats do. */
const LEAST_KEPT_SMALL = 200;

/** The state that the passes of one conversion share. */
export class Conversion {
  readonly evaluator: Evaluator;
  /** The preference that holds, whether or not the options name one. */
  readonly prefer: Preference;
  /** Whether the input has weights in TFLite's sparse format. It must not grow to its dense size, whatever code that takes. */
  readonly isSparse: boolean;
  readonly filters = new Map<Tensor, LiftedFilter>();
  readonly convolutions = new Map<Operator, BinaryConvolution>();
  readonly packed = new Map<LiftedFilter | Tensor, PackedTensor>();
  readonly skipped: SkippedTensor[] = [];
  readonly unpacked: string[] = [];
  readonly notes = new Set<string>();
  readonly warnings = new Set<string>();
  /** The filters of layers that LCE's runtime computes wrongly as the input has them. */
  readonly miscomputed: string[] = [];
  /** The rewrites that the running pass has refused. They are for contributors and tests, and no report shows them. */
  readonly refusals: { operator: Operator; reason: string }[] = [];
  /** Gives the reason why the user's patterns leave out a tensor with these names. */
  readonly exclusion: (names: string[]) => string | undefined;
  /** Set for a second attempt, where expanding filters did not pay for the file as a whole: the reason. */
  whyNotExpanding?: string;
  /** The most that the fast forms have added to the file. */
  speedBytes = 0;
  /** About how much smaller the result would be with the preference `size`. */
  forgoneBytes = 0;
  /** On LiteRT without XNOR kernels: how many layers seem fit for them, and the nanoseconds that a run would take. */
  onDelegate?: { binaryLayers: number; time: number };
  private readonly pool = new BufferPool();
  private readonly emitters = new Map<Subgraph, Emitter>();

  constructor(
    readonly model: Model,
    readonly inputBytes: number,
    readonly target: TargetDefinition,
    readonly options: ConvertOptions = {},
  ) {
    this.evaluator = new Evaluator(inputBytes);
    const { provenance } = model;
    // A file that records none is from a release whose default was `size`.
    const recorded = provenance?.target === target.name ? (provenance.prefer ?? 'size') : undefined;
    this.prefer = options.prefer ?? recorded ?? 'balanced';
    this.isSparse = model.tensors.some(({ source }) => source?.sparsity);
    this.exclusion = exclusionBy(options);
  }

  /** One for each subgraph that the model has now. */
  get scopes(): Scope[] {
    return this.model.subgraphs.map((subgraph, index) => {
      const emit = this.emitters.get(subgraph) ?? new Emitter(subgraph, this.pool);
      this.emitters.set(subgraph, emit);
      return { conversion: this, evaluator: this.evaluator, subgraph, index, emit };
    });
  }

  /** The lifted filter that a layer reads as its second input. */
  filterOf({ inputs }: Operator): LiftedFilter | undefined {
    return inputs[1] && this.filters.get(inputs[1]);
  }

  /**
   * Whether weights that are left alone get stored as float32, since the runtime cannot dequantize them. On TFLite Micro,
   * int8 filters become floats in the arena instead, which counts the same where a BitpackLayer could read them in flash.
   */
  willBeFloats(weights: Tensor): boolean {
    const dequantize = producedBy(weights, 'DEQUANTIZE');
    const { runtime, packedLayers } = this.target;
    if (runtime === 'tflm' && dequantize?.input.type === 'INT8') {
      const readers = [...weights.consumers];
      if (readers.every(({ kind }) => packedLayers?.kinds.some((each) => each === kind))) return true;
      if (weights.count >= LEAST_KEPT_SMALL && !readers.some(lookupOf)) return false;
    }
    return dequantize !== undefined && needsRepair(runtime, dequantize);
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
