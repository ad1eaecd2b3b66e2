import type { Values } from './litert.js';

/** Shares of a tensor's largest magnitude. Float sums differ by their order; int8 kernels by a few steps of 127. */
const TOLERANCE = { float: 1e-4, quantized: 0.03 };
/** An LceBconv2d rounds its float output at the scale of the whole filter, however small the output is. */
const LCE_VALUE_TOLERANCE = 5e-4;
/** A tensor with fewer values can be near zero all over on one input, which says nothing about its scale. */
const ENOUGH_VALUES = 256;

export function largestMagnitude(values: Values): number {
  let largest = 0;
  for (const value of values) if (Number.isFinite(value)) largest = Math.max(largest, Math.abs(value));
  return largest;
}

/** How far a value may be off at each port, from the magnitudes that the original has shown there. */
export class Yardstick {
  readonly tolerance: number;
  private readonly valueTolerance: number;
  private readonly seen = new Map<string, { largest: number; count: number }>();

  constructor(isQuantized: boolean, hasLceOperators: boolean) {
    this.tolerance = isQuantized ? TOLERANCE.quantized : TOLERANCE.float;
    this.valueTolerance = Math.max(this.tolerance, hasLceOperators ? LCE_VALUE_TOLERANCE : 0);
  }

  get hasSeenEnough(): boolean {
    return this.seen.size > 0 && [...this.seen.values()].every(({ count }) => count >= ENOUGH_VALUES);
  }

  observe(ports: Record<string, Values>): void {
    for (const [port, values] of Object.entries(ports)) {
      const { largest = 0, count = 0 } = this.seen.get(port) ?? {};
      this.seen.set(port, { largest: Math.max(largest, largestMagnitude(values)), count: count + values.length });
    }
  }

  /** How near to an edge a value must be to fall either way. */
  tieSlack(port: string): number {
    return this.tolerance * this.largestAt(port);
  }

  /** `step`, a quantization step, is the least slack. */
  valueSlack(port: string, step = 0): number {
    return Math.max(1.01 * step, this.valueTolerance * this.largestAt(port));
  }

  private largestAt(port: string): number {
    return this.seen.get(port)?.largest ?? 0;
  }
}
