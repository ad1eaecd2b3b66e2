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
