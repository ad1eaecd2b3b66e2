/** Finds uniform grids with an offset, `(q − offset) × scale` for each channel or block: GPTQ's, AWQ's and HQQ's. */
import { floatToHalf } from '../bits/views.js';
import { blockSizes, type Channels, inBlockOrder, MIN_TABLE_BLOCK, packIndices } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { floatsNear, LEAST_NORMAL } from './levels.js';
import { bitsFor, type Found, MAX_ENTRIES, SNAP_TOLERANCE } from './low-bit.js';

const PROBED = 16;
/** A few roundings to float32, as a fraction of the largest weight. */
const ROUNDING = 2 ** -21;

/** `value` with the 11 significant bits of a float16. */
function toHalfPrecision(value: number): number {
  const split = value * (2 ** 42 + 1);
  return split - (split - value);
}

/** Fits one block after another. Each fit leaves its results in the fields, since millions of blocks may come. */
class GridFitter {
  scale = 1;
  offset = 0;
  /** The highest index so far. */
  top = 1;
  /** How far the block's weights move; −1 where each keeps every bit. */
  distance = -1;
  largest = 0;
  private weights: Float32Array = new Float32Array(0);
  /** Once one block has been snapped, exact scales for the others are of no use. */
  private hasMoved = false;
  private from = 0;
  private low = 0;
  private high = 0;
  private readonly steps: Uint8Array;

  constructor(
    private readonly size: number,
    private readonly tolerance: number,
  ) {
    this.steps = new Uint8Array(size);
  }

  /** The indices of the block at `from`, which are valid until the next fit. */
  fit(weights: Float32Array, from: number): Uint8Array | undefined {
    let low = Infinity;
    let high = -Infinity;
    for (let at = from; at < from + this.size; at++) {
      low = Math.min(low, weights[at]);
      high = Math.max(high, weights[at]);
    }
    this.weights = weights;
    this.from = from;
    this.low = low;
    this.high = high;
    this.largest = Math.max(-low, high);
    if (!Number.isFinite(high - low)) return undefined;
    if (low === high) return this.fitConstant() ? this.steps : undefined;
    // Most blocks span the whole grid, and the first blocks find out how wide that is.
    for (let span = this.top; span > 0 && !this.hasMoved; span--) if (this.fitExactly(span)) return this.steps;
    for (let span = this.top; span > 0; span--) if (this.fitInHalves(span)) return this.steps;
    for (let span = this.top; span > 0; span--) if (this.fitNearly(span)) return this.steps;
    for (let span = this.top + 1; span < MAX_ENTRIES; span++) {
      const before = this.top;
      this.top = 2 ** bitsFor(span + 1) - 1;
      if (this.fitExactly(span) || this.fitInHalves(span) || this.fitNearly(span)) return this.steps;
      this.top = before;
    }
    return undefined;
  }

  private fitConstant(): boolean {
    const value = this.weights[this.from];
    this.steps.fill(0);
    if (value === 0) return this.gives(Object.is(value, 0) ? 1 : -1, 0, 0) || this.gives(1, 0, this.tolerance);
    return this.gives(value, -1, 0);
  }

  /** Whether the weights lie on `span` equal steps from the lowest to the highest. Sets their indices. */
  private isOnGrid(span: number): boolean {
    const { weights, from, low, steps } = this;
    const perStep = span / (this.high - low);
    const slack = SNAP_TOLERANCE * this.largest * perStep;
    // Steps within a few moves of each other would cover any narrow spread of weights.
    if (slack > 1 / 16) return false;
    for (let at = 0; at < steps.length; at++) {
      const position = (weights[from + at] - low) * perStep;
      const step = (position + 0.5) | 0;
      if (Math.abs(position - step) > slack) return false;
      steps[at] = step;
    }
    return true;
  }

  private fitExactly(span: number): boolean {
    if (!this.isOnGrid(span)) return false;
    const step = (this.high - this.low) / span;
    const zero = -this.low / step;
    const whole = Math.round(zero) + 0;
    const half = toHalfPrecision(step);
    if (Math.abs(zero - whole) < 1e-4 * (1 + Math.abs(zero))) {
      const estimate = this.largest / Math.max(Math.abs(whole), Math.abs(span - whole));
      if (this.givesEitherWay(half, whole, span)) return true;
      if (floatsNear(estimate, 2).some((scale) => this.givesEitherWay(scale, whole, span))) return true;
    }
    return this.givesInHalves(span, 0);
  }

  /** With a scale and an offset of 16 bits, where only rounding stands in their way. */
  private fitInHalves(span: number): boolean {
    return this.tolerance > 0 && this.isOnGrid(span) && this.givesInHalves(span, Math.min(this.tolerance, ROUNDING));
  }

  private fitNearly(span: number): boolean {
    if (this.tolerance === 0 || !this.isOnGrid(span)) return false;
    const scale = Math.fround((this.high - this.low) / span);
    const zero = -this.low / scale;
    return (
      this.gives(scale, Math.round(zero) + 0, Math.min(this.tolerance, ROUNDING)) ||
      this.gives(scale, Math.fround(zero), this.tolerance)
    );
  }

  /** The lowest indices may be unused, and only the offset that counts them fits in 16 bits. */
  private givesInHalves(span: number, tolerance: number): boolean {
    const scale = toHalfPrecision((this.high - this.low) / span);
    for (let unused = 0; unused <= this.top - span; unused++) {
      if (this.gives(scale, toHalfPrecision(unused - this.low / scale), tolerance)) return true;
      for (let at = 0; at < this.size; at++) this.steps[at]++;
    }
    return false;
  }

  /** A negative scale gives the same weights, but for the sign of zero. */
  private givesEitherWay(scale: number, offset: number, span: number): boolean {
    if (this.gives(scale, offset, 0)) return true;
    const { steps } = this;
    for (let at = 0; at < steps.length; at++) steps[at] = span - steps[at];
    if (this.gives(-scale, span - offset, 0)) return true;
    for (let at = 0; at < steps.length; at++) steps[at] = span - steps[at];
    return false;
  }

  /** Every weight passes through here, which holds it to the tolerance. */
  private gives(scale: number, offset: number, tolerance: number): boolean {
    const { weights, from, steps } = this;
    if (!(Math.abs(scale) >= LEAST_NORMAL) || Math.fround(scale) !== scale || Math.fround(offset) !== offset)
      return false;
    let distance = -1;
    for (let at = 0; at < steps.length; at++) {
      const weight = Math.fround(Math.fround(steps[at] - offset) * scale);
      const wanted = weights[from + at];
      if (weight === wanted && (weight !== 0 || Object.is(weight, wanted))) continue;
      distance = Math.max(distance, Math.abs(weight - wanted));
      if (tolerance === 0 || !(distance <= tolerance * this.largest)) return false;
    }
    this.scale = scale;
    this.offset = offset;
    this.distance = distance;
    this.hasMoved ||= distance >= 0;
    return true;
  }
}

/** A grid that some blocks fit, and about what it would take if all do. */
export interface GridPlan {
  size: number;
  bytes: number;
}

function probe(channels: Channels, size: number, tolerance: number): GridPlan | undefined {
  const total = channels.count * channels.length;
  const blocks = total / size;
  const perChannel = channels.length / size;
  const probed = Math.min(PROBED, blocks);
  const fitter = new GridFitter(size, tolerance);
  let offsetBytes = 1;
  for (let index = 0; index < probed; index++) {
    const block = Math.floor((index * blocks) / probed);
    if (!fitter.fit(channels.read(Math.floor(block / perChannel)), (block % perChannel) * size)) return undefined;
    if (!Number.isInteger(fitter.offset))
      offsetBytes = Math.max(offsetBytes, floatToHalf(fitter.offset) === undefined ? 4 : 2);
  }
  return { size, bytes: (total * bitsFor(fitter.top + 1)) / 8 + 4 * (fitter.top + 1) + (4 + offsetBytes) * blocks };
}

/** The largest blocks below `limit` that a few samples fit. */
export function planGrid(channels: Channels, tolerance: number, limit = Infinity): GridPlan | undefined {
  for (const size of [channels.length, ...blockSizes(channels)]) {
    const plan = size < limit && size >= MIN_TABLE_BLOCK ? probe(channels, size, tolerance) : undefined;
    if (plan) return plan;
  }
  return undefined;
}

/** `tolerance` is how far a weight may move, as a fraction of its block's largest. */
export function findGrid(channels: Channels, size: number, tolerance: number, evaluator: Evaluator): Found | undefined {
  const { shape, axis, count, length } = channels;
  const blocks = (count * length) / size;
  evaluator.checkBytes(count * length + 8 * blocks);
  const places = new Uint8Array(count * length);
  const scales = new Float32Array(blocks);
  const offsets = new Float32Array(blocks);
  const fitter = new GridFitter(size, tolerance);
  let move: number | undefined;
  for (let channel = 0, block = 0; channel < count; channel++) {
    const weights = channels.read(channel);
    let distance = -1;
    let largest = 0;
    for (let from = 0; from < length; from += size, block++) {
      const steps = fitter.fit(weights, from);
      if (!steps) return undefined;
      places.set(steps, block * size);
      scales[block] = fitter.scale;
      offsets[block] = fitter.offset;
      distance = Math.max(distance, fitter.distance);
      largest = Math.max(largest, fitter.largest);
    }
    if (distance >= 0) move = Math.max(move ?? 0, distance / (largest || 1));
  }
  const palette = Float32Array.from({ length: fitter.top + 1 }, (_, index) => index);
  const indices = packIndices(channels, places, bitsFor(palette.length));
  evaluator.chargeBytes(indices.words.byteLength + 8 * blocks);
  const weights = {
    shape,
    axis,
    indices,
    palette,
    entriesPerTable: palette.length,
    scale: inBlockOrder(channels, scales),
    offsets: inBlockOrder(channels, offsets),
    ...(size < length && { blockSize: size }),
  };
  return { weights, move };
}
