/** What a tensor takes as words, with its scales and tables. */
export interface PackedSize {
  bits: number;
  bytes: number;
}

/** A tensor that a conversion stored as labelled words. */
export interface PackedTensor {
  name: string;
  subgraph: number;
  /** The shape of its values. */
  shape: number[];
  /** Bits per value: 1.6 for ternary weights, five to a byte. For pruned ones, the mask's 1 and a share of the kept values. */
  bits: number;
  /** Set where each run of this many weights has a scale of its own. */
  blockSize?: number;
  bytesBefore: number;
  /** Its words, with any scales and tables that expand them. */
  bytesAfter: number;
  /**
   * `binary`: an XNOR kernel reads the words. `direct`: a BitpackLayer does. `expanded`: the graph expands them first.
   * `custom`: declared by you.
   */
  execution: 'binary' | 'direct' | 'expanded' | 'custom';
  /** Why it runs the slower way, or what else is special about it. */
  note?: string;
  /** Without `snap`: about what it would take with it, where its weights are within float rounding of fewer levels. */
  withSnap?: PackedSize;
}

/** Weights, or another large constant, that a conversion left as it was. */
export interface SkippedTensor {
  name: string;
  subgraph: number;
  reason: string;
  /** Whether it is a layer's float or int8 filter with up to 16 values in each channel. `--strict` fails on these. */
  lowBit: boolean;
  bytes: number;
  /** Without `snap`: about what it would take with it, where its weights are within float rounding of a few levels. */
  withSnap?: PackedSize;
}

/** What `snap` did, or would do. */
export interface Snapping {
  /** Set if weights changed. `largestMove` is a fraction of the largest weight in the channel. */
  snapped?: { tensors: number; largestMove: number };
  /** Without `snap`: about how many bytes it would save, in how many tensors, and how many of those would take 1 bit. */
  snapWouldGain?: { tensors: number; bytes: number; binary: number };
}
