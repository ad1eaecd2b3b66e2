/** Walks the values of a filter as float32 bit patterns, which tell −0 from 0. */
import { KERNEL_FLOATS } from '../bits/sign-kernel.js';
import { viewAs } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { CHUNK, type Stream } from './stream.js';

/** Stored floats are read in place. */
function chunkReader(stream: Stream): { size: number; read(start: number, length: number): Int32Array } {
  const stored = stream.depth === 0 && stream.origin.type === 'FLOAT32' ? stream.origin.constantData : undefined;
  if (stored)
    return {
      size: KERNEL_FLOATS,
      read: (start, length) => viewAs(Int32Array, stored.subarray(4 * start, 4 * (start + length))),
    };
  const doubles = new Float64Array(Math.min(CHUNK, elementCount(stream.shape)));
  const floats = new Float32Array(doubles.length);
  const read = (start: number, length: number): Int32Array => {
    stream.read(start, doubles.subarray(0, length));
    floats.set(doubles);
    return new Int32Array(floats.buffer, 0, length);
  };
  return { size: CHUNK, read };
}

/** Visits chunks that start on multiples of 32. Each visit returns whether to go on; the result is whether all did. */
export function scanFloats(
  stream: Stream,
  evaluator: Evaluator,
  visit: (floats: Int32Array, start: number) => boolean,
): boolean {
  const count = elementCount(stream.shape);
  const { size, read } = chunkReader(stream);
  evaluator.chargePass(stream);
  for (let start = 0; start < count; start += size)
    if (!visit(read(start, Math.min(size, count - start)), start)) return false;
  return true;
}
