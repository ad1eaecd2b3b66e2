import type { Tensor } from '../graph/tensor.js';
import type { PackedSize } from '../results/weights.js';
import type { LowBitWeights } from '../weights/low-bit.js';

/** The internal form of low-bit weights. Lowering decides how they are stored. */
export interface LiftedFilter {
  /** The name of the stored constant that it came from. */
  name: string;
  weights: LowBitWeights;
  storedBytes: number;
  /** Whether the input held it as words. If so, it is never left as it was. */
  wasPacked: boolean;
  /** Whether the model that was first packed held it as INT4. */
  wasInt4?: boolean;
  /** Whether `--strict` lets it be left. */
  isOptional?: boolean;
  /** Set if snapping changed it: the largest move, as a fraction of the largest weight in its channel. */
  move?: number;
  /** Without `snap`: what it would take with it. */
  withSnap?: PackedSize;
  /** It came from a grouped LceBconv2d, and goes back into one. */
  keepsGroups?: boolean;
  /** The constant that holds its words, once there is one. */
  words?: Tensor;
  /** Set once it is stored as words that the graph expands: the bytes that this saves, less those of its operators. */
  savedBytes?: number;
  note?: string;
  /** The place of its first layer in the subgraph, which orders the report. */
  position?: number;
}
