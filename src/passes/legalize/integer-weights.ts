/** Quantized constants in any of the file format's forms, taken apart into int8 values and scales. */
import type { Emitter } from '../../graph/emitter.js';
import { alongAxis, elementCount, lastSize, type Shape, TYPE_BITS, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';

/** `(integers − zeroPoints) × scales`, where the integers have `shape` and the others `scaleShape`. */
export interface Scaling {
  shape: Shape;
  scaleShape: Shape;
  scales: ArrayLike<number>;
  zeroPoints?: number[];
}

function blockScaling({ evaluator }: Scope, tensor: Tensor): Scaling | undefined {
  const { details } = tensor.quantization ?? {};
  const { scales: stored, zeroPoints } = tensor.quantizationTensors ?? {};
  const blocks = lastSize(tensor.shape) / Number(details?.blockSize);
  const isAlongRows = tensor.shape.length === 2 && !details?.blockShape && !details?.quantizedDimensions;
  if (!isAlongRows || !Number.isInteger(blocks) || zeroPoints || !stored?.type.startsWith('FLOAT')) return undefined;
  const scaleShape = [...withLastSize(tensor.shape, blocks), 1];
  const scales = evaluator.values(stored, elementCount(scaleShape));
  if (scales?.length !== elementCount(scaleShape)) return undefined;
  return { shape: withLastSize(scaleShape, tensor.shape[1] / blocks), scaleShape, scales };
}

export function scalingOf(scope: Scope, tensor: Tensor): Scaling | undefined {
  const { shape, quantization } = tensor;
  const { scale, zeroPoint = [], quantizedDimension: axis = 0, details } = quantization ?? {};
  if (details) return blockScaling(scope, tensor);
  if (!scale?.length || (scale.length > 1 && shape[axis] !== scale.length)) return undefined;
  const offsets = Array.from(scale, (_, channel) => Number(zeroPoint[channel] ?? zeroPoint[0] ?? 0));
  const zeroPoints = offsets.some(Boolean) ? offsets : undefined;
  return { shape, scaleShape: alongAxis(shape, axis, scale.length), scales: scale, zeroPoints };
}

export function isSubByte({ type }: Tensor): boolean {
  return type === 'INT4' || type === 'INT2';
}

/** A stored constant as one of INT8 with the same name and values, and the given shape and quantization. */
export function asInt8(
  { emit, evaluator }: Scope,
  tensor: Tensor,
  spec: Pick<Tensor, 'shape' | 'quantization'> = tensor,
): Tensor | undefined {
  const { data, source, count } = tensor;
  const isPlain = data && !tensor.producer && !source?.sparsity && !source?.isVariable && !tensor.isCompressed;
  if (!isPlain || !(isSubByte(tensor) || tensor.type === 'INT8') || data.length < tensor.denseBytes) return undefined;
  const { shape, quantization } = spec;
  if (tensor.type === 'INT8') return emit.weights(tensor.name, { type: 'INT8', shape, quantization }, data);
  const bits = TYPE_BITS[tensor.type] as number;
  evaluator.chargeBytes(count);
  const values = new Int8Array(count);
  for (let index = 0; index < count; index++) {
    const field = data[Math.floor((index * bits) / 8)] >> ((index * bits) % 8);
    values[index] = (field << (32 - bits)) >> (32 - bits);
  }
  return emit.weights(tensor.name, { type: 'INT8', shape, quantization }, values);
}

/** CAST, SUB and MUL give what DEQUANTIZE does. `select` takes the part of a constant that goes with `integers`. */
export function emitScaled(
  emit: Emitter,
  integers: Tensor,
  { scales, zeroPoints, scaleShape }: Scaling,
  select = (whole: Tensor): Tensor => whole,
): Tensor {
  let values = emit.map('CAST', integers, [], 'FLOAT32');
  if (zeroPoints) values = emit.map('SUB', values, [select(emit.floats('zero', zeroPoints, scaleShape))]);
  return emit.map('MUL', values, [select(emit.floats('scale', scales, scaleShape))]);
}

/** The tensors of blockwise scales are pinned, so no sweep removes them once their weights are gone. */
export function releaseScales({ subgraph }: Scope, tensor: Tensor): void {
  const scales = tensor.quantizationTensors?.scales;
  if (!scales || tensor.isUsed || subgraph.outputs.includes(scales)) return;
  if (subgraph.tensors.some((other) => other.isUsed && other.quantizationTensors?.scales === scales)) return;
  scales.pinned = false;
  subgraph.suspect(scales);
}
