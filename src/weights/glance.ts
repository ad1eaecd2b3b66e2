/** A few hundred weights tell which searches can succeed, so that an ordinary filter is turned down at once. */
import { elementCount } from '../graph/shapes.js';
import type { Channels } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { columnAxis, SNAP_TOLERANCE } from './low-bit.js';
import type { Stream } from './stream.js';

const GLANCED = 256;
const GLANCED_ROWS = 64;
const GLANCED_COLUMNS = 4;
/** How far two quotients of weights may differ that are equal but for rounding. */
export const RATIO_TOLERANCE = 2e-6;

/** Sorts the magnitudes, and counts those that are not zero, and those of them that repeat the one before. */
function countRepeats(magnitudes: Float32Array, tolerance: number): { nonzero: number; repeats: number } {
  magnitudes.sort();
  const first = magnitudes.lastIndexOf(0) + 1;
  let repeats = 0;
  for (let at = first + 1; at < magnitudes.length; at++)
    if (magnitudes[at] - magnitudes[at - 1] <= tolerance * magnitudes[at]) repeats++;
  return { nonzero: magnitudes.length - first, repeats };
}

/** The share of the first weights' magnitudes that repeat, and the share that are zero. */
export function glanceAtChannels(channels: Channels): { repeats: number; zeros: number } {
  const sample = new Float32Array(Math.min(GLANCED, channels.count * channels.length));
  for (let done = 0; done < sample.length; done += channels.length)
    sample.set(channels.read(done / channels.length).subarray(0, sample.length - done), done);
  for (let at = 0; at < sample.length; at++) sample[at] = Math.abs(sample[at]);
  const { nonzero, repeats } = countRepeats(sample, 2 * SNAP_TOLERANCE);
  return { repeats: repeats / (nonzero || 1), zeros: 1 - nonzero / sample.length };
}

/** The first weights of the first columns, in rows that are spread over the tensor. */
function firstColumns(stream: Stream, axis: number, evaluator: Evaluator): Float32Array[] {
  const { shape } = stream;
  const width = shape[columnAxis({ shape, axis })];
  if (!(width >= GLANCED_COLUMNS)) return [];
  const rows = elementCount(shape) / width;
  const count = Math.min(GLANCED_ROWS, rows);
  const columns = Array.from({ length: GLANCED_COLUMNS }, () => new Float32Array(count));
  if (axis === shape.length - 1) {
    for (const [at, column] of columns.entries())
      column.set(evaluator.sample(stream, at * shape[axis], Math.min(count, shape[axis])));
    return columns;
  }
  evaluator.chargeSteps(count * GLANCED_COLUMNS * stream.cost);
  const values = new Float64Array(GLANCED_COLUMNS);
  for (let row = 0; row < count; row++) {
    stream.read(Math.floor((row * rows) / count) * width, values);
    for (let at = 0; at < GLANCED_COLUMNS; at++) columns[at][row] = values[at];
  }
  return columns;
}

export interface ColumnGlance {
  /** The share of magnitudes that repeat within their column. */
  repeats: number;
  /** Whether two columns keep one ratio in several rows, as they do wherever they pick the same entry. */
  keepsRatios: boolean;
  zeros: number;
}

/** A filter is searched with and without snapping, and then once more for the report's reason. */
const columnGlances = new WeakMap<Stream, ColumnGlance[]>();

export function glanceAtColumns(stream: Stream, axis: number, evaluator: Evaluator): ColumnGlance {
  const byAxis = columnGlances.get(stream) ?? [];
  columnGlances.set(stream, byAxis);
  byAxis[axis] ??= compareColumns(stream, axis, evaluator);
  return byAxis[axis];
}

function compareColumns(stream: Stream, axis: number, evaluator: Evaluator): ColumnGlance {
  const columns = firstColumns(stream, axis, evaluator);
  let nonzero = 0;
  let repeats = 0;
  let repeatedRatios = 0;
  for (const [at, column] of columns.entries()) {
    const next = columns[at + 1];
    const ratios = new Float32Array(column.length);
    for (let row = 0; row < column.length; row++) {
      column[row] = Math.abs(column[row]);
      if (next?.[row]) ratios[row] = column[row] / Math.abs(next[row]);
    }
    repeatedRatios += countRepeats(ratios, RATIO_TOLERANCE).repeats;
    const counts = countRepeats(column, RATIO_TOLERANCE);
    nonzero += counts.nonzero;
    repeats += counts.repeats;
  }
  const glanced = columns.length * (columns[0]?.length ?? 0);
  return {
    repeats: repeats / (nonzero || 1),
    keepsRatios: repeatedRatios >= 3,
    zeros: glanced && 1 - nonzero / glanced,
  };
}

/** A closer look than the glances give, at short runs all over the tensor. */
export function shareOfZeros(stream: Stream, evaluator: Evaluator): number {
  const count = elementCount(stream.shape);
  const length = Math.min(count, 16);
  let zeros = 0;
  for (let run = 0; run < GLANCED_ROWS; run++) {
    const start = Math.floor(((run * Math.SQRT2) % 1) * (count - length + 1));
    for (const weight of evaluator.sample(stream, start, length)) if (weight === 0) zeros++;
  }
  return zeros / (GLANCED_ROWS * length);
}
