/** New low-bit weights from the values of others, without expanding them. */
import { readField, writeField } from '../bits/fields.js';
import { PackedArray } from '../bits/packed-array.js';
import { transposePacked } from '../bits/transpose.js';
import { aroundAxis, type ChannelScaled } from './low-bit.js';

/** Reorders every channel alike. A column is a weight's place within its channel, in row-major order. */
export function reorderColumns<Weights extends ChannelScaled>(
  weights: Weights,
  sourceOf: (column: number) => number,
): Weights {
  const [outer, channels, inner] = aroundAxis(weights);
  const { words, bits, length } = weights.indices;
  const offsetOf = (column: number): number => Math.floor(column / inner) * channels * inner + (column % inner);
  const targets = Int32Array.from({ length: outer * inner }, (_, column) => offsetOf(column));
  const sources = targets.map((_, column) => offsetOf(sourceOf(column)));
  const indices = new PackedArray(bits, length);
  const moved = indices.words;
  for (let start = 0; start < channels * inner; start += inner) {
    for (let column = 0; column < targets.length; column++)
      writeField(
        moved,
        (start + targets[column]) * bits,
        bits,
        readField(words, (start + sources[column]) * bits, bits),
      );
  }
  return { ...weights, indices };
}

export function transposeWeights(weights: ChannelScaled, permutation: number[]): ChannelScaled {
  const { shape, axis, indices } = weights;
  return {
    ...weights,
    shape: permutation.map((from) => shape[from]),
    axis: permutation.indexOf(axis),
    indices: transposePacked(indices, shape, permutation),
  };
}
