/**
 * Terms that cancel exactly give a SIGN a 0 on every runtime. That is a value to keep, and no tie, although the least
 * rounding of either term loses it.
 */
import type { Checkpoint } from '../model/checkpoints.js';
import type { Values } from '../run/litert.js';
import type { Recording } from '../run/recording.js';
import { type Pairing, toOriginal } from './pairing.js';
import { type Side, ZERO_CAP } from './value-comparison.js';

/** Among float sums, far fewer than this share are exactly 0 by chance. */
const CHANCE_ZEROS = 1e-4;
/** Ties that are not 0, for each lost 0, that chance explains. */
const OTHER_TIES = 0.05;

export function hasThreeLevels({ tensor, isDiscrete }: Checkpoint, recording: Recording): boolean {
  return isDiscrete && recording.levels(tensor)?.length === 3;
}

/**
 * Whether the original's values at these places are a SIGN's zeros, from terms that always cancel. Either nudge leads
 * away from such a 0, whereas one stays on the middle step of a ternary activation. Terms that cancel only when their
 * rounding allows also leave ties that are not 0.
 */
async function areExactZeros(
  original: Side,
  checkpoint: Checkpoint,
  sample: number,
  places: number[],
): Promise<boolean> {
  const expected = original.recording.values(checkpoint.tensor)[sample];
  for await (const { low, high } of original.errorBounds.around({ ...checkpoint, isExact: false }, sample)) {
    const isZero = (at: number): boolean => low[at] < expected[at] && high[at] > expected[at];
    const otherTies = expected.filter((_, at) => low[at] < high[at] && !isZero(at));
    return places.every(isZero) && otherTies.length <= OTHER_TIES * places.length;
  }
  return false;
}

/**
 * How many exact zeros the converted model loses, or 0 if that is rare or the original's own rounding decides them.
 * `actual` must come from a run in which the converted model joined its own terms, and not the original's.
 */
export async function lostZeros(original: Side, pairing: Pairing, actual: Values[]): Promise<number> {
  const { tensor } = pairing.original;
  const [low, zero] = original.recording.levels(tensor) as number[];
  const near = (zero - low) / 4;
  const lost: { sample: number; places: number[] }[] = [];
  for (const [sample, expected] of original.recording.values(tensor).entries()) {
    const values = toOriginal(pairing, actual[sample]);
    const places: number[] = [];
    for (let at = 0; at < expected.length; at++) if (Math.abs(expected[at] - values[at]) > near) places.push(at);
    if (places.length > 0) lost.push({ sample, places });
  }
  const total = lost.reduce((sum, { places }) => sum + places.length, 0);
  const isRare =
    lost.length <= ZERO_CAP * actual.length || total <= Math.max(1, CHANCE_ZEROS * tensor.count * actual.length);
  return !isRare && (await areExactZeros(original, pairing.original, lost[0].sample, lost[0].places)) ? total : 0;
}
