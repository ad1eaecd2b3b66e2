/**
 * The multiplier and the bias that a binary kernel applies to each channel's dot product of K terms. It computes
 * `(dot − K) × multiplier + (bias + K × multiplier)`.
 */
import type { ChannelStep } from '../../patterns/channel-step.js';
import { roundOffsets } from '../../patterns/floats.js';
import { fitsFloat32 } from '../../weights/arithmetic.js';
import { atChannel } from '../../weights/low-bit.js';
import type { BinaryConvolution } from '../binary-convolution.js';

export type OutputTransform = Pick<BinaryConvolution, 'multiplier' | 'bias'>;

const FLOAT32_BITS = 24;

export function followedBy(
  { multiplier, bias }: OutputTransform,
  { factors, offsets }: NonNullable<ChannelStep['linear']>,
): OutputTransform {
  return {
    multiplier: multiplier.map((value, channel) => value * atChannel(factors, channel)),
    bias: bias.map((value, channel) => value * atChannel(factors, channel) + atChannel(offsets, channel)),
  };
}

export function isFinite32({ multiplier, bias }: OutputTransform): boolean {
  return fitsFloat32(multiplier) && fitsFloat32(bias);
}

/** Whether it gives `dot − K`, which is what the kernel starts from. */
export function isKernelAccumulator({ multiplier, bias }: OutputTransform, terms: number): boolean {
  return multiplier.every((value) => value === 1) && bias.every((value) => value === -terms);
}

/** Whether no dot product makes it round, in any order of the arithmetic. */
export function isExact(transform: OutputTransform, terms: number): boolean {
  const { multiplier, bias } = transform;
  const isExactAt = (factor: number, channel: number): boolean => {
    const largest = 2 * terms * Math.abs(factor) + Math.abs(bias[channel]);
    const lastBit = 2 ** (Math.ceil(Math.log2(largest)) - FLOAT32_BITS);
    return largest === 0 || (factor % lastBit === 0 && bias[channel] % lastBit === 0);
  };
  return isFinite32(transform) && multiplier.every(isExactAt);
}

/**
 * Whether values meet a threshold only by accident. They may meet it often where a bias is round, or is a whole or
 * half multiple of its multiplier.
 */
export function hasTrainedOffsets({ multiplier, bias }: OutputTransform): boolean {
  const hasRoundBias = roundOffsets(bias);
  return multiplier.every((factor, channel) => {
    const nearestMultiple = (factor * Math.round((2 * bias[channel]) / factor)) / 2;
    const isMultiple = Math.abs(bias[channel] - nearestMultiple) <= Math.abs(bias[channel]) * 2 ** (1 - FLOAT32_BITS);
    return factor === 0 || !(isMultiple || hasRoundBias[channel]);
  });
}
