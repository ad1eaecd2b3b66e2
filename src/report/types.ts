/** Where a converted model is meant to run. */
export type Target = 'portable' | 'lce' | 'tflm';

/** A tensor that a conversion stored as labelled words. */
export interface PackedTensor {
  name: string;
  subgraph: number;
  /** The shape of its values. */
  shape: number[];
  /** Bits per value. */
  bits: number;
  bytesBefore: number;
  /** Its words, with any scales and tables that expand them. */
  bytesAfter: number;
  /** `binary`: an XNOR kernel reads the words. `expanded`: the graph expands them first. `custom`: declared by you. */
  execution: 'binary' | 'expanded' | 'custom';
  /** Why it runs the slower way, or what else is special about it. */
  note?: string;
}

/** A filter that a conversion left as it was. */
export interface SkippedTensor {
  name: string;
  subgraph: number;
  reason: string;
  /** Whether its values would fit in 4 bits or fewer. `--strict` fails on these. */
  lowBit: boolean;
  bytes: number;
}

/** What a TFLite Micro firmware needs for the model. */
export interface Firmware {
  /** The calls to make on a `MicroMutableOpResolver`, such as `AddConv2D`. */
  register: string[];
  /** Operators that TFLite Micro has no kernel for. */
  missing: string[];
  /** The layer at which most activations and expanded weights are alive, and their size. Kernels add scratch to it. */
  largestLayer?: { name: string; arenaBytes: number };
}

/** What `convert` or `unpack` did. */
export interface Report {
  /** `plain` for `unpack`. */
  target: Target | 'plain';
  bytesBefore: number;
  bytesAfter: number;
  /** Set when the result is the input, byte for byte: the reason. */
  unchanged?: string;
  packed: PackedTensor[];
  skipped: SkippedTensor[];
  /** The filters that are now stored as plain values again. */
  unpacked: string[];
  /** How many activations are labelled as packed. */
  packedActivations: number;
  /** The runtime that the result needs. */
  runtime: string;
  /** What the target costs in speed. */
  speed: string;
  /** The operators of the result. */
  operators: string[];
  notes: string[];
  warnings: string[];
  /** The `include` and `exclude` patterns that match no tensor. */
  unmatchedPatterns: string[];
  /** On `tflm` alone. */
  firmware?: Firmware;
}

/** A model, and what was done to get it. */
export interface Result {
  bytes: Uint8Array;
  report: Report;
}

/** How one layer of the converted model compares with the original. */
export interface LayerResult {
  /** The name of its filter. */
  name: string;
  passed: boolean;
  /** Values compared, over all inputs. */
  compared: number;
  /** Values that binarized differently while within rounding of zero. They do not fail. */
  ties: number;
  /** Values and weights that differ by more than rounding explains. */
  faults: number;
  /** What is wrong, for a layer that failed. */
  detail?: string;
}

/** What `verify` found. */
export interface Verification {
  /** True only when `status` is `passed`. */
  passed: boolean;
  /** `not-verified`: a model could not be run, so nothing is known. */
  status: 'passed' | 'failed' | 'not-verified';
  /** Why it did not pass. */
  reason?: string;
  firstWrongLayer?: string;
  /** How many inputs both models ran on. */
  samples: number;
  layers: LayerResult[];
  notes: string[];
}
