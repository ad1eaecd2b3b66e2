/** Constants that are computed a chunk at a time, so that a chain of operators never builds a whole copy. */
import { elementCount, type Shape } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { once } from '../once.js';

/** Values in one read: small enough that a chain's buffers stay in the cache. */
export const CHUNK = 2048;

export interface Values {
  shape: Shape;
  /**
   * Fills `out`, of at most CHUNK values, from the row-major index `start` on. Doubles hold int32 and float32 alike.
   * NaN also stands for a value that is unknown, in any type. So every rule must pass it on, and nothing packs it.
   */
  read(start: number, out: Float64Array): void;
}

export type Bounds = [low: Values, high: Values];

export interface Stream extends Values {
  /** The stored constant that the values mostly come from. */
  origin: Tensor;
  /** Operators on the longest way down to a stored constant. */
  depth: number;
  /** Steps that reading one value takes. */
  cost: number;
  /** Whether it expands packed words. */
  isPacked: boolean;
  /** Whether it sums floats, whose last bit depends on the runtime's order of additions. */
  isRounded: boolean;
  /** Whether it has an operator that is not among the `STRICT_KINDS`. */
  isOptional?: boolean;
  /** Where runtimes may differ in the last bits: the interval in which their values lie. */
  bounds?: Bounds;
}

export function forEachChunk(values: Values, visit: (chunk: Float64Array, start: number) => void): void {
  const count = elementCount(values.shape);
  const buffer = new Float64Array(Math.min(CHUNK, count));
  for (let start = 0; start < count; start += CHUNK) {
    const chunk = buffer.subarray(0, Math.min(CHUNK, count - start));
    values.read(start, chunk);
    visit(chunk, start);
  }
}

/**
 * Splits a range of `shape` into runs over which the index into `small`, which broadcasts to it, either stands still
 * (`step` 0) or advances (`step` 1).
 */
export function broadcastRuns(
  small: Shape,
  shape: Shape,
): (start: number, length: number, visit: (from: number, to: number, index: number, step: number) => void) => void {
  const sizes = shape.map((_, axis) => small[axis + small.length - shape.length] ?? 1);
  const innermost = shape.findLastIndex((size) => size > 1);
  const step = innermost >= 0 && sizes[innermost] > 1 ? 1 : 0;
  let run = 1;
  for (let axis = innermost; axis >= 0 && sizes[axis] === (step ? shape[axis] : 1); axis--) run *= shape[axis];
  const indexOf = (position: number): number => {
    let index = 0;
    for (let axis = shape.length - 1, stride = 1, rest = position; axis >= 0; stride *= sizes[axis--]) {
      if (sizes[axis] > 1) index += (rest % shape[axis]) * stride;
      rest = Math.floor(rest / shape[axis]);
    }
    return index;
  };
  return (start, length, visit) => {
    for (let from = 0; from < length; ) {
      const to = Math.min(length, from + run - ((start + from) % run));
      visit(from, to, indexOf(start + from), step);
      from = to;
    }
  };
}

/** Values that are computed whole, at their first read. */
export function fromArray(shape: Shape, compute: () => Float64Array): Values {
  const load = once(compute);
  return { shape, read: (start, out) => out.set(load().subarray(start, start + out.length)) };
}
