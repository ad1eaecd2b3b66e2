/** Weights as real numbers, with a row for each channel. */
import { forEachTransposed } from '../../bits/transpose.js';
import { viewAs } from '../../bits/views.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { elementCount, TYPE_BITS } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { matchTranspose } from '../../patterns/structure.js';
import type { Evaluator } from '../../weights/evaluator.js';
import { forEachChunk } from '../../weights/stream.js';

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

/** Combines each run of values with its own constant, such as the scale of its row or block. */
function combine(
  values: Float32Array,
  constants: ArrayLike<number>,
  apply: (value: number, constant: number) => number,
): void {
  const run = values.length / constants.length;
  for (let index = 0; index < values.length; index++)
    values[index] = apply(values[index], constants[Math.floor(index / run)]);
}

/** INT2, and integers with a scale for each block, which the evaluator does not read. */
export function storedIntegers({
  data,
  type,
  count,
  denseBytes,
  source,
  isCompressed,
}: Tensor): Float32Array | undefined {
  const bits = ['INT2', 'INT4', 'INT8'].includes(type) && TYPE_BITS[type];
  if (!bits || !data || data.length < denseBytes || source?.sparsity || isCompressed) return undefined;
  const values = new Float32Array(count);
  for (let index = 0, bit = 0; index < count; index++, bit += bits)
    values[index] = (data[Math.floor(bit / 8)] << (32 - bits - (bit % 8))) >> (32 - bits);
  return values;
}

/** The evaluator transposes no large constant, since a conversion moves only its bits. */
function transposedValues({ producer }: Tensor, evaluator: Evaluator): Float32Array | undefined {
  const permutation = matchTranspose(producer, evaluator);
  const values = producer && permutation && evaluator.stream(producer.input) && valuesOf(producer.input, evaluator);
  if (!values) return undefined;
  const moved = new Float32Array(values.length);
  forEachTransposed(producer.input.shape, permutation, (from, to) => {
    moved[to] = values[from];
  });
  return moved;
}

/** As stored, and the caller's to change unless the tensor is FLOAT32. */
function valuesOf(tensor: Tensor, evaluator: Evaluator): Float32Array | undefined {
  const stream = evaluator.stream(tensor);
  const { count, constantData, type } = tensor;
  if (!stream) return storedIntegers(tensor) ?? transposedValues(tensor, evaluator);
  if (elementCount(stream.shape) !== count) return undefined;
  if (constantData && type === 'FLOAT32') return viewAs(Float32Array, constantData);
  evaluator.chargePass(stream);
  const values = new Float32Array(count);
  forEachChunk(stream, (chunk, start) => values.set(chunk, start));
  return values;
}

/** The real numbers that a constant stands for, in the order in which it is stored. */
export function realsOf(tensor: Tensor, evaluator: Evaluator): Float32Array | undefined {
  const values = valuesOf(tensor, evaluator);
  if (!values || tensor.type.startsWith('FLOAT')) return values;
  const details = tensor.quantization?.details;
  if (!details) {
    applyScales(values, tensor);
    return values;
  }
  const { scales: stored, zeroPoints } = tensor.quantizationTensors ?? {};
  const scales = evaluator.values(stored, tensor.count);
  if (!scales || zeroPoints || details.blockShape || scales.length * Number(details.blockSize) !== tensor.count)
    return undefined;
  combine(values, scales, (value, scale) => value * scale);
  return values;
}

function asMatrix(values: Float32Array, tensor: Tensor, axis: number, evaluator: Evaluator): Matrix {
  const { shape, count } = tensor;
  const stream = evaluator.stream(tensor) ?? evaluator.stream(producedBy(tensor, 'TRANSPOSE')?.input);
  const rows = shape[axis] ?? 1;
  const ordered = channelsFirst(values, rows, elementCount(shape.slice(axis + 1)));
  return { rows, columns: count / rows, values: ordered, isRounded: Boolean(stream?.isRounded || stream?.bounds) };
}

/** Undefined for a tensor whose values cannot be worked out. */
export function matrixOf(tensor: Tensor, axis: number, evaluator: Evaluator): Matrix | undefined {
  const values = tensor.count > 0 ? realsOf(tensor, evaluator) : undefined;
  return values && asMatrix(values, tensor, axis, evaluator);
}

/** The same for an embedding, whose integers may get their zero points and scales only once they are looked up. */
export function embeddingOf(lookup: Operator, table: Tensor, evaluator: Evaluator): Matrix | undefined {
  const cast = table.type === 'INT8' ? lookup.outputs[0]?.soleConsumer : undefined;
  const values = cast?.kind === 'CAST' ? valuesOf(table, evaluator) : undefined;
  if (!cast || !values) return matrixOf(table, 0, evaluator);
  let next = cast.outputs[0]?.soleConsumer;
  for (const kind of ['SUB', 'MUL']) {
    if (next?.kind !== kind) continue;
    const rows = producedBy(next.inputs[1], 'GATHER', 2);
    const constants = rows ? evaluator.values(rows.input, table.count) : evaluator.values(next.inputs[1], 1);
    if (!constants || table.count % constants.length !== 0) break;
    combine(values, constants, (value, constant) => (kind === 'SUB' ? value - constant : value * constant));
    next = next.outputs[0]?.soleConsumer;
  }
  return asMatrix(values, table, 0, evaluator);
}
