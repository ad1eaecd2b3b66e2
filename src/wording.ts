/** Words for counts and sizes, as every message has them. */
import prettyBytes from 'pretty-bytes';

export function formatBytes(bytes: number): string {
  return prettyBytes(bytes);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** How the reason ends for weights that are not low-bit at all. */
export const ORDINARY_WEIGHTS = 'too many different values';

export function isOrdinary({ reason }: { reason: string }): boolean {
  return reason.endsWith(ORDINARY_WEIGHTS);
}
