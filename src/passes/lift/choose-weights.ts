/** Chooses between a tensor's exact low-bit form and its snapped one. */
import type { Tensor } from '../../graph/tensor.js';
import { type LowBitFilter, matchLowBitFilter } from '../../patterns/low-bit-filter.js';
import type { PackedSize } from '../../results/weights.js';
import { holdsIntegers } from '../../weights/find-low-bit.js';
import { largestOf } from '../../weights/levels.js';
import { hasBothZeros, hasUnitEntries, isUniform, type LowBitWeights, SNAP_TOLERANCE } from '../../weights/low-bit.js';
import { decodedBytes, leastBytes, sideBytes } from '../../weights/packed-size.js';
import type { Conversion } from '../conversion.js';

export interface Choice {
  found?: LowBitFilter;
  /** Without `snap`: what the tensor would take with it, where that is less. */
  withSnap?: PackedSize;
}

function packedSize({ target }: Conversion, weights: LowBitWeights): PackedSize {
  const { indices, kept } = weights;
  const bytes = target.expansion === 'decode' ? decodedBytes(weights) : leastBytes(weights);
  const bits = kept ? Math.round((80 * (bytes - sideBytes(weights))) / indices.length) / 10 : indices.bits;
  return { bits, bytes: Math.ceil(bytes) };
}

/** Whether no other search could do better: the one for these forms tries exact scales first, and then snaps. */
function isFinal(weights: LowBitWeights): boolean {
  return hasUnitEntries(weights) || Boolean(weights.columnScale ?? weights.offsets);
}

/** A few values for the whole tensor, no two of which snapping would join. */
function hasDistinctLevels(weights: LowBitWeights): boolean {
  const { palette, entriesPerTable } = weights;
  if (!isUniform(weights) || entriesPerTable > 4) return false;
  const reach = 2 * SNAP_TOLERANCE * largestOf(palette);
  return palette.toSorted().every((entry, at, all) => at === 0 || entry - all[at - 1] > reach);
}

/** Integers are on their levels already, and a second snap could take a weight further than the tolerance. */
function maySnap({ evaluator, model, target }: Conversion, tensor: Tensor): boolean {
  if (tensor.type !== 'FLOAT32' || target.expansion === 'none') return false;
  const stream = evaluator.stream(tensor);
  return stream?.isPacked ? !model.provenance?.largestMove : !(stream && holdsIntegers(stream));
}

export function chooseWeights(conversion: Conversion, tensor: Tensor, axis: number): Choice {
  const { evaluator } = conversion;
  const isWidened = conversion.willBeFloats(tensor);
  const match = (tolerance: number): LowBitFilter | undefined =>
    matchLowBitFilter(tensor, axis, evaluator, tolerance) ??
    (isWidened ? matchLowBitFilter(tensor, axis, evaluator, tolerance, true) : undefined);
  const gains = (weights: LowBitWeights, exact?: LowBitFilter): boolean =>
    !exact || packedSize(conversion, weights).bytes < packedSize(conversion, exact.weights).bytes;

  // Large models are binary or ternary, and each is scanned once.
  if (conversion.options.snap && !tensor.producer && maySnap(conversion, tensor)) {
    const snapped = match(SNAP_TOLERANCE);
    if (snapped && (snapped.move === undefined || isFinal(snapped.weights))) return { found: snapped };
    const exact = match(0);
    return { found: snapped && gains(snapped.weights, exact) ? snapped : exact };
  }
  const exact = match(0);
  const isMinimal = exact && hasUnitEntries(exact.weights);
  const isSettled = exact && (isFinal(exact.weights) ? !hasBothZeros(exact.weights) : hasDistinctLevels(exact.weights));
  if (isSettled || !maySnap(conversion, tensor)) return { found: exact };
  if (isMinimal && exact.weights.entriesPerTable === 4 && !conversion.options.snap) {
    const ternary = { ...exact.weights, palette: Float32Array.of(1, -1, 0), entriesPerTable: 3 };
    return { found: exact, withSnap: packedSize(conversion, ternary) };
  }
  const snapped = match(SNAP_TOLERANCE);
  if (snapped?.move === undefined || !gains(snapped.weights, exact)) return { found: exact ?? snapped };
  return conversion.options.snap
    ? { found: snapped }
    : { found: exact, withSnap: packedSize(conversion, snapped.weights) };
}
