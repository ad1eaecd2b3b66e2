import type { Bytes } from '../arguments.js';
import type { Preference } from '../options.js';
import type { Target } from '../targets.js';
import type { Firmware } from './firmware.js';
import type { PackedTensor, SkippedTensor, Snapping } from './weights.js';

/** One figure for the input, and one for the result. */
export interface BeforeAndAfter {
  before: number;
  after: number;
}

/** What `convert` or `unpack` did. */
export interface Report extends Snapping {
  /** `plain` for `unpack`. */
  target: Target | 'plain';
  /** The preference that held. Absent for `unpack`. */
  prefer?: Preference;
  bytesBefore: number;
  bytesAfter: number;
  /** An estimate for one run: in seconds on one core of a desktop, or on TFLite Micro in instructions of a Cortex-M4. */
  time: BeforeAndAfter & { unit: 'seconds' | 'instructions' };
  /** In bytes: an estimate of the RAM that the loaded model takes, or on TFLite Micro its arena. */
  memory: BeforeAndAfter;
  /** On `portable`, for a binary network: about how many layers `litert-xnor` would run as bits, and its time. */
  withXnor?: { binaryLayers: number; seconds: number };
  /** Unless the preference is `size`: about how many bytes smaller `size` would make the result, if by 5 % or more. */
  sizeWouldSave?: number;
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
  bytes: Bytes;
  report: Report;
}
