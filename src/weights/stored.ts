/** The values of constants that the file holds: plain, as float16, two to a byte, or sparse. */
import { halfToFloat, viewAs } from '../bits/views.js';
import type { SparsityTable } from '../format/tflite-tables.js';
import { ARRAY_TYPES, elementCount, type NumberArray, type Shape } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { LIMITS } from '../limits.js';
import { once } from '../once.js';
import type { Stream, Values } from './stream.js';

export function plainReader(type: string, data: Uint8Array): Values['read'] | undefined {
  if (type === 'INT4') {
    return (start, out) => {
      for (let at = start; at < start + out.length; at++)
        out[at - start] = (data[at >>> 1] << (at & 1 ? 24 : 28)) >> 28;
    };
  }
  const Type = type === 'FLOAT16' ? Uint16Array : ARRAY_TYPES[type];
  if (!Type) return undefined;
  const load = once(() => viewAs<NumberArray>(Type, data));
  return (start, out) => {
    const values = load();
    if (type !== 'FLOAT16') out.set(values.subarray(start, start + out.length));
    else for (let index = 0; index < out.length; index++) out[index] = halfToFloat(values[start + index]);
  };
}

/** For each level of a sparse tensor's traversal: how many steps it has, and how far one moves in the dense tensor. */
function levelsOf(shape: Shape, sparsity: SparsityTable): { size: number; stride: number }[] | undefined {
  const { traversalOrder: order = [], blockMap = [], dimMetadata = [] } = sparsity;
  const rank = shape.length;
  const isWhole = order.length === rank + blockMap.length && order.toSorted((a, b) => a - b).every((d, at) => d === at);
  if (!isWhole || rank === 0 || dimMetadata.length !== order.length || order.length > LIMITS.rank) return undefined;
  const blocks = shape.map(() => 1);
  for (const [block, axis] of blockMap.entries()) {
    const size = dimMetadata[order.indexOf(rank + block)].denseSize;
    if (blocks[axis] !== 1 || !(size > 0) || shape[axis] % size !== 0) return undefined;
    blocks[axis] = size;
  }
  return order.map((dimension) => {
    const axis = dimension < rank ? dimension : blockMap[dimension - rank];
    const stride = elementCount(shape.slice(axis + 1));
    return dimension < rank
      ? { size: shape[axis] / blocks[axis], stride: stride * blocks[axis] }
      : { size: blocks[axis], stride };
  });
}

/** The dense position of each stored value. Undefined where the indices do not fit the shape. */
function sparsePositions(shape: Shape, sparsity: SparsityTable): number[] | undefined {
  const levels = levelsOf(shape, sparsity);
  let positions = [0];
  for (const [level, { size, stride }] of levels?.entries() ?? []) {
    const { format, denseSize, arraySegments, arrayIndices } = sparsity.dimMetadata?.[level] ?? {};
    const segments = arraySegments?.values ?? [];
    const steps = arrayIndices?.values ?? [];
    const next: number[] = [];
    for (const [parent, position] of positions.entries()) {
      const [from, to] = format === 0 ? [0, denseSize] : [segments[parent], segments[parent + 1]];
      if (format === 0 ? to !== size : from !== next.length || !(to !== undefined && to - from <= size))
        return undefined;
      for (let at = from; at < (to as number); at++) {
        const step = format === 0 ? at : steps[at];
        if (!(step >= 0 && step < size)) return undefined;
        next.push(position + step * stride);
      }
    }
    positions = next;
  }
  return levels && positions;
}

function sparseReader(tensor: Tensor): Values['read'] | undefined {
  const { data, shape, count, type, source } = tensor;
  const isPlain = source?.sparsity && !source.isVariable && !tensor.isInput && !tensor.quantization?.details;
  // One that takes less than a bit for each weight cannot gain, and could cost far more memory than its size.
  if (!data || !isPlain || shape.some((size) => size < 1) || count > 8 * tensor.storedBytes) return undefined;
  const readStored = ['FLOAT32', 'FLOAT16', 'INT8'].includes(type) ? plainReader(type, data) : undefined;
  const positions = readStored && sparsePositions(shape, source.sparsity as SparsityTable);
  if (!positions || (positions.length * tensor.denseBytes) / count > data.length) return undefined;
  const load = once(() => {
    const stored = new Float64Array(positions.length);
    const dense = new Float32Array(count);
    readStored(0, stored);
    for (let at = 0; at < stored.length; at++) dense[positions[at]] = stored[at];
    return dense;
  });
  return (start, out) => out.set(load().subarray(start, start + out.length));
}

export function storedStream(tensor: Tensor): Stream | undefined {
  const data = tensor.constantData;
  const read = data ? plainReader(tensor.type, data) : sparseReader(tensor);
  const isPacked = Boolean(tensor.label);
  return read && { shape: tensor.shape, read, origin: tensor, depth: 0, cost: 1, isPacked, isRounded: false };
}
