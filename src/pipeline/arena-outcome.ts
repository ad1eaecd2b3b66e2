/** What `maxArena` and the choice of target mean for a result, beyond what the passes do. */
import { ModelError } from '../errors.js';
import type { Model } from '../graph/model.js';
import type { Conversion } from '../passes/conversion.js';
import type { Firmware } from '../results/firmware.js';
import type { Result } from '../results/report.js';
import { measureArena } from '../runtimes/arena.js';
import { hasUnknownMemory } from '../runtimes/kernel-memory.js';
import { TARGET_NAMES, type TargetDefinition, targetNamed } from '../targets.js';

/** Few microcontrollers have more, so a larger model is not converted a second time for advice. */
const LARGEST_FLASH = 2e6;

/** Whether the input overflows `maxArena` and the result takes less, which is worth a write with nothing to pack. */
export function bringsArenaDown(
  { model, target, options: { maxArena, kernels } }: Conversion,
  original: () => Model,
): boolean {
  if (maxArena === undefined || target.runtime !== 'tflm') return false;
  const before = measureArena(original(), kernels).bytes;
  return before > maxArena && measureArena(model, kernels).bytes < before;
}

function withXnor(
  { report }: Result,
  { runtime, binaryKernels }: TargetDefinition,
  convertFor: (target: TargetDefinition) => Result,
): Firmware['withXnor'] {
  const other = TARGET_NAMES.map(targetNamed).find((each) => each.runtime === runtime && each.binaryKernels);
  if (report.bytesAfter > LARGEST_FLASH) return undefined;
  // A second conversion is worth its time only with 1-bit weights and something that may binarize.
  const mayBinarize = report.operators.some((name) => /^(GREATER|LESS|SELECT)/.test(name));
  if (binaryKernels || !other || !mayBinarize || !report.packed.some(({ bits }) => bits === 1)) return undefined;
  try {
    const { packed, firmware, bytesAfter } = convertFor(other).report;
    const binaryLayers = packed.filter(({ execution }) => execution === 'binary').length;
    return firmware && binaryLayers > 0
      ? { arenaBytes: firmware.arenaBytes, bytes: bytesAfter, binaryLayers }
      : undefined;
  } catch (error) {
    // What the other target refuses is no fault of this result.
    if (error instanceof ModelError) return undefined;
    throw error;
  }
}

/** Adds whether the result is over `maxArena`, and what our kernels would save. `convertFor` converts the input again. */
export function completeFirmware(
  result: Result,
  target: TargetDefinition,
  maxArena: number | undefined,
  convertFor: (target: TargetDefinition) => Result,
): void {
  const { firmware, operators, warnings } = result.report;
  if (!firmware) return;
  const { arenaBytes, largestLayer } = firmware;
  if (maxArena !== undefined && arenaBytes > maxArena)
    firmware.overLimit = { maxArenaBytes: maxArena, leastBytes: arenaBytes, layer: largestLayer?.name ?? '' };
  const uncounted = operators.filter(hasUnknownMemory);
  if (uncounted.length > 0)
    warnings.push(`The arena figure leaves out what these kernels keep for themselves: ${uncounted.join(', ')}.`);
  const saving = withXnor(result, target, convertFor);
  if (saving) firmware.withXnor = saving;
}
