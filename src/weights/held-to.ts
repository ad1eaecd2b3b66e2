import type { Evaluator } from './evaluator.js';
import { LEAST_NORMAL } from './levels.js';
import { aroundAxis, type Found, type LowBitWeights, readWeights } from './low-bit.js';
import { CHUNK, forEachChunk, type Stream } from './stream.js';

const isSubnormal = (factor: number): boolean => factor !== 0 && Math.abs(factor) < LEAST_NORMAL;

/**
 * The weights, if none is further from the stream's than `tolerance`, as a fraction of the largest in its channel.
 * With no tolerance, they must be the same to the bit.
 */
export function heldTo(
  stream: Stream,
  weights: LowBitWeights,
  tolerance: number,
  evaluator: Evaluator,
): Found | undefined {
  if ([weights.palette, weights.scale, weights.columnScale].some((factors) => factors?.some(isSubnormal)))
    return undefined;
  const [, channels, inner] = aroundAxis(weights);
  const distances = new Float64Array(channels).fill(-1);
  const largest = new Float64Array(channels);
  const described = new Float64Array(CHUNK);
  evaluator.chargePass(stream);
  forEachChunk(stream, (chunk, start) => {
    readWeights(weights, start, described.subarray(0, chunk.length));
    for (let at = 0; at < chunk.length; ) {
      const channel = Math.floor((start + at) / inner) % channels;
      let distance = distances[channel];
      let most = largest[channel];
      for (const end = Math.min(chunk.length, at + inner - ((start + at) % inner)); at < end; at++) {
        const weight = chunk[at];
        most = Math.max(most, Math.abs(weight));
        if (!Object.is(weight, described[at])) distance = Math.max(distance, Math.abs(weight - described[at]));
      }
      distances[channel] = distance;
      largest[channel] = most;
    }
  });
  let move: number | undefined;
  for (const [channel, distance] of distances.entries())
    if (!(distance < 0)) move = Math.max(move ?? 0, distance === 0 ? 0 : distance / largest[channel]);
  return move === undefined || (tolerance > 0 && move <= tolerance) ? { weights, move } : undefined;
}
