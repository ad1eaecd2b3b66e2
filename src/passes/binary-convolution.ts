import type { PackedArray } from '../bits/packed-array.js';
import type { Window } from '../patterns/window.js';
import type { LiftedFilter } from './lifted-filter.js';

/** The internal form of a binary convolution: `activation(dot) × multiplier + bias`, where `dot` sums products of signs. */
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
  /** Whether the kernel must write floats, without an activation, as LCE's do where they pad with zeros. */
  isRestricted: boolean;
  activation: number;
  multiplier: Float64Array;
  bias: Float64Array;
  /** Where only the sign of the output matters: the least `dot` that gives +1. */
  thresholds?: Int32Array;
}
