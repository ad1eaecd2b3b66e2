/** Words for counts and sizes, as every message has them. */
import prettyBytes from 'pretty-bytes';

export function formatBytes(bytes: number): string {
  return prettyBytes(bytes);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** For an estimate of a result's time over the original's. */
export function timeFactor(ratio: number): string {
  return `about ${ratio < 0.1 ? ratio.toPrecision(1) : ratio.toFixed(ratio < 3 ? 1 : 0)} times the original's time`;
}

/** How the reason ends for weights that are not low-bit at all. */
export const ORDINARY_WEIGHTS = 'too many different values';

export function isOrdinary({ reason }: { reason: string }): boolean {
  return reason.endsWith(ORDINARY_WEIGHTS);
}
