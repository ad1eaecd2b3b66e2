/** The one place that decides what pays: what a layer or a file must save, and what it may cost. See docs/speed.md. */
import type { Preference } from '../options.js';
import { formatBytes } from '../wording.js';
import type { Conversion } from './conversion.js';

interface Terms {
  /** The share of its bytes that a layer must save, if packing makes it slower. */
  layerShare: number;
  /** On TFLite Micro without `maxArena`: the most arena that a result may take, given the plain model's. */
  arenaBudget?(plainBytes: number): number;
}

const TERMS: Record<Preference, Terms> = {
  balanced: {
    layerShare: 1 / 5,
    arenaBudget: (plainBytes) => Math.max(2 * plainBytes, plainBytes + 48_000),
  },
  size: { layerShare: 0 },
  speed: { layerShare: 0 },
};

/** One way to store a layer's weights and to run it. */
export interface Way {
  /** The weights, with their tables and scales. */
  weightBytes: number;
  /** The operators that it adds to the file. */
  operatorBytes: number;
  /** What it takes on each run. Only its order among the ways of one layer matters. */
  time(): number;
}

function bytesOf({ weightBytes, operatorBytes }: Way): number {
  return weightBytes + operatorBytes;
}

function whyWayDoesNotPay({ prefer }: Conversion, plain: Way, way: Way): string | undefined {
  const before = bytesOf(plain);
  const saving = before - bytesOf(way);
  if (way.weightBytes >= before)
    return `packing would not make it smaller: its bits and tables would take ${formatBytes(way.weightBytes)}`;
  if (saving <= 0) return 'it is too small: the operators that expand it would take more bytes than packing saves';
  if (saving >= TERMS[prefer].layerShare * before || way.time() <= plain.time()) return undefined;
  return `packing would save only ${Math.floor((100 * saving) / before)} % of its bytes, and slow its layer down`;
}

/** The best of the `ways` that pay against leaving the weights `plain`, or else why the smallest of them does not. */
export function chooseWay<Packed extends Way>(
  conversion: Conversion,
  plain: Way,
  ways: [Packed, ...Packed[]],
): { way: Packed } | { reason: string } {
  const bySize = ways.toSorted((a, b) => bytesOf(a) - bytesOf(b));
  const reasons = bySize.map((way) => whyWayDoesNotPay(conversion, plain, way));
  const paying = bySize.filter((_, index) => !reasons[index]);
  if (conversion.prefer !== 'size') paying.sort((a, b) => a.time() - b.time());
  return paying.length > 0 ? { way: paying[0] } : { reason: reasons[0] as string };
}

/** The arena that a result for TFLite Micro must fit unasked, if there is one. The user's `maxArena` replaces it. */
export function arenaBudget({ prefer }: Conversion, plainBytes: number): number | undefined {
  return TERMS[prefer].arenaBudget?.(plainBytes);
}
