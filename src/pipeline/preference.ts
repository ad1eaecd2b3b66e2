/** What a report says of the preference. */
import type { ConvertOptions } from '../options.js';
import type { Conversion } from '../passes/conversion.js';
import type { Report } from '../results/report.js';

/** A smaller share of the result is not worth a word. */
const NOTICEABLE_SHARE = 0.05;

export function describePreference(
  { prefer, forgoneBytes }: Conversion,
  resultBytes: number,
): Pick<Report, 'prefer' | 'sizeWouldSave'> {
  const isNoticeable = prefer !== 'size' && forgoneBytes >= NOTICEABLE_SHARE * resultBytes;
  return isNoticeable ? { prefer, sizeWouldSave: Math.round(forgoneBytes) } : { prefer };
}

/** For a conversion that names no preference: what could break a program that was written when the default was `size`. */
export function defaultWarnings(report: Report, { maxArena }: ConvertOptions): string[] {
  const { prefer, packed, skipped, sizeWouldSave, firmware, unchanged } = report;
  const advice = 'as earlier releases did; --prefer balanced silences this warning.';
  if (prefer !== 'balanced') return [];
  if (packed.length === 0 && sizeWouldSave && skipped.some(({ lowBit }) => lowBit))
    return [
      `Nothing was packed, since the saving is not worth its cost. --prefer size packs the low-bit weights anyway, ${advice}`,
    ];
  if (firmware?.sliced.length && maxArena === undefined && !unchanged)
    return [
      `Layers were sliced to save RAM, so existing firmware may have to register more operators. --prefer size keeps them whole, ${advice}`,
    ];
  return [];
}
