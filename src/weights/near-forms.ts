/** Tells ordinary weights from those that were quantized, but in a way that no form reproduces. */
import { floatToHalf, viewAs } from '../bits/views.js';
import { channelsOf } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { glanceAtChannels, glanceAtColumns } from './glance.js';
import type { Stream } from './stream.js';

export type NearForm = 'rounded products' | 'transposed groups' | 'groups under column scales' | 'other groups';

const GROUP_SIZES = [32, 64, 128, 256];
const MOST_LEVELS = 16;
/** One channel may be dead. */
const CHANNELS = 3;

/** Whether the first two groups of some size each have few values, and others than the other. */
function hasGroups(row: Float32Array): boolean {
  return GROUP_SIZES.some((size) => {
    if (row.length < 2 * size) return false;
    const groups = [0, size].map((from) => row.subarray(from, from + size).filter((weight) => weight !== 0));
    const [first, second] = groups.map((group) => new Set(group));
    const repeats = [first, second].every(
      (levels, at) => levels.size <= Math.min(MOST_LEVELS, groups[at].length / 1.5),
    );
    return repeats && first.size > 1 && [...first].filter((level) => second.has(level)).length <= first.size / 4;
  });
}

/** Whether every value is a float16, or every one a bfloat16. */
function has16Bits(row: Float32Array): boolean {
  return (
    row.every((weight) => floatToHalf(weight) !== undefined) ||
    viewAs(Int32Array, row).every((bits) => (bits & 0xffff) === 0)
  );
}

/** A convolution's channel with its input channels first, as PyTorch has them. */
function inPyTorchOrder(row: Float32Array, depth: number): Float32Array {
  const pixels = row.length / depth;
  return row.map((_, at) => row[(at % pixels) * depth + Math.floor(at / pixels)]);
}

/** It judges by a few channels. */
export function nearForm(stream: Stream, axis: number, evaluator: Evaluator): NearForm | undefined {
  const { shape, depth, origin } = stream;
  if (!origin.type.startsWith('FLOAT') || (axis > 0 && depth > 0)) return undefined;
  const channels = channelsOf(stream, axis, evaluator);
  const rows = (): Float32Array[] =>
    Array.from({ length: Math.min(CHANNELS, channels.count) }, (_, channel) => channels.read(channel).slice());
  // Numbers of 16 bits repeat by chance, and so do their ratios.
  if (glanceAtChannels(channels).repeats < 0.03)
    return glanceAtColumns(stream, axis, evaluator).keepsRatios && !rows().every(has16Bits)
      ? 'groups under column scales'
      : undefined;
  const sample = rows();
  if (sample.some(hasGroups)) return sample.every(has16Bits) ? 'rounded products' : 'other groups';
  const isTransposed =
    shape.length === 4 && axis === 0 && sample.some((row) => hasGroups(inPyTorchOrder(row, shape[3])));
  return isTransposed ? 'transposed groups' : undefined;
}
