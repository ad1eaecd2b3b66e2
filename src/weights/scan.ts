/** Walks the values of a filter as float32 bit patterns, which tell −0 from 0. */
import { viewAs } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { CHUNK, type Stream } from './stream.js';

/** Each visit returns whether to go on; the result is whether all did. Stored floats are visited in place. */
export function scanFloats(
  stream: Stream,
  evaluator: Evaluator,
  visit: (floats: Int32Array, start: number) => boolean,
): boolean {
  const count = elementCount(stream.shape);
  const stored = stream.depth === 0 && stream.origin.type === 'FLOAT32' ? stream.origin.constantData : undefined;
  evaluator.chargePass(stream);
  if (stored && stored.byteOffset % 4 === 0) return visit(viewAs(Int32Array, stored), 0);
  const doubles = new Float64Array(Math.min(CHUNK, count));
  const floats = new Float32Array(doubles.length);
  const patterns = viewAs(Int32Array, floats);
  for (let start = 0; start < count; start += CHUNK) {
    const chunk = doubles.subarray(0, Math.min(CHUNK, count - start));
    stream.read(start, chunk);
    floats.set(chunk);
    if (!visit(patterns.subarray(0, chunk.length), start)) return false;
  }
  return true;
}

/** Like `scanFloats`, in runs `floats[from..to)` that lie in one channel and start at the index `position`. */
export function scanChannels(
  stream: Stream,
  axis: number,
  evaluator: Evaluator,
  visit: (floats: Int32Array, from: number, to: number, channel: number, position: number) => boolean,
): boolean {
  const inner = elementCount(stream.shape.slice(axis + 1));
  const channels = stream.shape[axis];
  return scanFloats(stream, evaluator, (floats, start) => {
    for (let from = 0; from < floats.length; ) {
      const position = start + from;
      const to = Math.min(floats.length, from + inner - (position % inner));
      if (!visit(floats, from, to, Math.floor(position / inner) % channels, position)) return false;
      from = to;
    }
    return true;
  });
}
