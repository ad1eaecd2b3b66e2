/** Weights as real numbers, with a row for each channel. */
import { viewAs } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { forEachChunk } from '../weights/stream.js';

export interface Matrix {
  rows: number;
  columns: number;
  values: Float32Array;
  /** Whether it comes from a sum or another step whose last bit depends on the runtime. */
  isRounded: boolean;
}

export function rowOf({ values, columns }: Matrix, row: number): Float32Array {
  return values.subarray(row * columns, (row + 1) * columns);
}

function applyScales(values: Float32Array, { shape, quantization }: Tensor): void {
  const { scale, zeroPoint, quantizedDimension = 0 } = quantization ?? {};
  if (!scale?.length) return;
  const run = scale.length > 1 ? elementCount(shape.slice(quantizedDimension + 1)) : values.length;
  for (let start = 0, at = 0; start < values.length; start += run, at = (at + 1) % scale.length) {
    const zero = Number(zeroPoint?.[at] ?? zeroPoint?.[0] ?? 0);
    for (let index = start; index < start + run; index++) values[index] = (values[index] - zero) * scale[at];
  }
}

function channelsFirst(values: Float32Array, rows: number, inner: number): Float32Array {
  const columns = values.length / rows;
  if (inner === columns) return values;
  const result = new Float32Array(values.length);
  for (let outer = 0, from = 0; outer < columns; outer += inner)
    for (let row = 0; row < rows; row++)
      for (let at = 0; at < inner; at++) result[row * columns + outer + at] = values[from++];
  return result;
}

/** Undefined for a tensor that the evaluator cannot compute. */
export function matrixOf(tensor: Tensor, axis: number, evaluator: Evaluator): Matrix | undefined {
  const stream = evaluator.stream(tensor);
  const { shape, count, constantData, type } = tensor;
  if (!stream || count === 0 || elementCount(stream.shape) !== count || tensor.quantization?.details) return undefined;
  const isStored = constantData && type === 'FLOAT32';
  const values = isStored ? viewAs(Float32Array, constantData) : new Float32Array(count);
  if (!isStored) {
    evaluator.chargePass(stream);
    forEachChunk(stream, (chunk, start) => values.set(chunk, start));
    if (!type.startsWith('FLOAT')) applyScales(values, tensor);
  }
  const rows = shape[axis] ?? 1;
  const inner = elementCount(shape.slice(axis + 1));
  return {
    rows,
    columns: count / rows,
    values: channelsFirst(values, rows, inner),
    isRounded: stream.isRounded || Boolean(stream.bounds),
  };
}
