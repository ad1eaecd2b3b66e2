/** The one place that decides what pays: what a layer or a file must save, and what it may cost. See docs/speed.md. */
import type { Tensor } from '../graph/tensor.js';
import type { Preference } from '../options.js';
import { leastBytes } from '../weights/packed-size.js';
import { formatBytes } from '../wording.js';
import type { Conversion } from './conversion.js';
import type { LiftedFilter } from './lifted-filter.js';
import { estimateTime } from './speed/estimate-time.js';
import { leastFileBytes } from './speed/file-bytes.js';

interface Terms {
  /** The share of its bytes that a layer must save, if packing makes it slower. */
  layerShare: number;
  /** The share of its bytes that a file must save. */
  fileShare: number;
  /** On LiteRT and LCE: how many times as much a model may slow down as its file shrinks. */
  slowdownPerShrink: number;
  /** Whether the code that a firmware has to link counts against the saving. */
  countsCode: boolean;
  /** The bytes that fast forms may add. */
  roomForSpeed(conversion: Conversion): number;
  /** The nanoseconds that a fast form must save on each run. */
  leastGain: number;
  /** On TFLite Micro without `maxArena`: the most arena that a result may take, given the plain model's. */
  arenaBudget?(plainBytes: number): number;
}

/** What TFLM_DECODE adds to a firmware, as built for a Cortex-M4. */
const DECODE_CODE_BYTES = 21_500;
/** Up to this size, one who prefers speed is better served by a plain filter than by one that is slower to run. */
const SMALL_FILTER_BYTES = 2 ** 20;
/** The same for one who prefers a balance, as a share of the input's size. */
const SMALL_FILTER_SHARE = 0.01;

/** The size of the input, or if we packed that, about the size of what we packed it from. */
function originalBytes({ model, inputBytes, filters }: Conversion): number {
  const lifted = model.provenance ? [...filters] : [];
  return lifted.reduce(
    (bytes, [filter, { storedBytes }]) => bytes + Math.max(0, filter.denseBytes - storedBytes),
    inputBytes,
  );
}

const TERMS: Record<Preference, Terms> = {
  balanced: {
    layerShare: 1 / 5,
    fileShare: 1 / 10,
    slowdownPerShrink: 4,
    countsCode: true,
    roomForSpeed: (conversion) => Math.max(0.05 * originalBytes(conversion), 2000),
    leastGain: 1000,
    arenaBudget: (plainBytes) => Math.max(2 * plainBytes, plainBytes + 48_000),
  },
  size: {
    layerShare: 0,
    fileShare: 0,
    slowdownPerShrink: Infinity,
    countsCode: false,
    roomForSpeed: ({ model, options, target }) =>
      target.runtime === 'litert' ? 0.02 * leastFileBytes(model, !options.strip) : 0,
    leastGain: 0,
  },
  speed: {
    layerShare: 0,
    fileShare: 0,
    slowdownPerShrink: Infinity,
    countsCode: false,
    roomForSpeed: () => Infinity,
    leastGain: 0,
  },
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

function percentOf(part: number, whole: number): string {
  const percent = (100 * part) / whole;
  return `${percent < 1 ? 'less than 1' : Math.floor(percent)} %`;
}

function whyWayDoesNotPay({ prefer }: Conversion, plain: Way, way: Way): string | undefined {
  const before = bytesOf(plain);
  const saving = before - bytesOf(way);
  if (way.weightBytes >= before)
    return `packing would not make it smaller: its bits and tables would take ${formatBytes(way.weightBytes)}`;
  if (saving <= 0) return 'it is too small: the operators that expand it would take more bytes than packing saves';
  if (saving >= TERMS[prefer].layerShare * before || way.time() <= plain.time()) return undefined;
  return `packing would save ${percentOf(saving, before)} of its bytes, not a fifth, and slow its layer down`;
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
  conversion.forgoneBytes += Math.max(0, bytesOf(paying[0] ?? plain) - bytesOf(bySize[0]));
  return paying.length > 0 ? { way: paying[0] } : { reason: reasons[0] as string };
}

/** On a target with XNOR kernels: why a filter of this size, which they do not take, is better left plain. */
function whySmallFilterStays(conversion: Conversion, plainBytes: number): string | undefined {
  const { prefer, target, convolutions } = conversion;
  if (!target.binaryKernels || target.runtime === 'tflm') return undefined;
  // Beside layers on XNOR kernels, one that is kept off XNNPACK would take most of the time.
  const slowsFastNetwork = target.runtime === 'litert' && convolutions.size > 0;
  if (
    prefer === 'balanced' &&
    slowsFastNetwork &&
    plainBytes <= Math.max(SMALL_FILTER_SHARE * originalBytes(conversion), 8000)
  )
    return 'it is small, no XNOR kernel takes it, and its layer runs faster on a plain filter';
  return prefer === 'speed' && plainBytes <= SMALL_FILTER_BYTES
    ? 'it is small, no XNOR kernel takes it, and --prefer speed saves expanding it on each run'
    : undefined;
}

function whyMaskDoesNotPay(
  { prefer, target }: Conversion,
  filter: Tensor,
  { weights }: LiftedFilter,
): string | undefined {
  // Training leaves many ordinary networks with dead channels, and no fast form takes an int8 layer.
  if (
    prefer === 'balanced' &&
    target.runtime !== 'tflm' &&
    weights.kept &&
    filter.type === 'INT8' &&
    filter.constantData
  )
    return 'ordinary int8 with many zeros: packed, its layer would lose XNNPACK and run about three times slower';
  return undefined;
}

/** Why a whole filter is better left plain, whatever its words would save. */
export function whyFilterStays(conversion: Conversion, filter: Tensor, lifted: LiftedFilter): string | undefined {
  const reason = whyMaskDoesNotPay(conversion, filter, lifted) ?? whySmallFilterStays(conversion, filter.denseBytes);
  if (reason)
    conversion.forgoneBytes += Math.max(
      0,
      filter.denseBytes - leastBytes(lifted.weights, filter.type === 'FLOAT32' ? 4 : 1),
    );
  return reason;
}

/** The bytes that fast forms may add to the file. */
export function roomForSpeed(conversion: Conversion): number {
  return TERMS[conversion.prefer].roomForSpeed(conversion);
}

/** Notes how much of what fast forms took `size` would have saved. */
export function recordSpent(conversion: Conversion, bytes: number): void {
  conversion.forgoneBytes += Math.max(0, bytes - TERMS.size.roomForSpeed(conversion));
}

/** Whether a fast form that saves these nanoseconds on each run is worth any bytes. */
export function isWorthBytes({ prefer }: Conversion, gain: number): boolean {
  return gain > TERMS[prefer].leastGain;
}

/** What the filters that the graph expands save together, less the bytes of their operators. */
export function savedByExpanding({ packed }: Conversion): number {
  let bytes = 0;
  for (const [source, { execution }] of packed)
    if (execution === 'expanded') bytes += (source as LiftedFilter).savedBytes ?? 0;
  return bytes;
}

function whySavingIsTooSmall(
  conversion: Conversion,
  saving: number,
  share: number,
  fileBytes: number,
): string | undefined {
  const { prefer, target } = conversion;
  const code = TERMS[prefer].countsCode && target.expansion === 'decode' ? DECODE_CODE_BYTES : 0;
  if (saving <= 0) return 'packing would not make the file smaller';
  if (saving <= code)
    return `packing would save ${formatBytes(saving)}, and TFLM_DECODE adds ${formatBytes(code)} of code to a firmware`;
  if (saving - code >= share * fileBytes) return undefined;
  const counted = code > 0 ? ", counting TFLM_DECODE's code" : '';
  return `packing would save ${percentOf(saving - code, fileBytes)} of the file${counted}, not a tenth, and slow it down`;
}

/** After the passes: why the filters that the graph expands do not pay, taken together. They are then all left. */
export function whyExpandingDoesNotPay(conversion: Conversion): string | undefined {
  const { model, options, packed, prefer } = conversion;
  const executions = new Set([...packed.values()].map(({ execution }) => execution));
  const { fileShare } = TERMS[prefer];
  if (fileShare === 0 || !executions.has('expanded')) return undefined;
  const saving = savedByExpanding(conversion);
  const plainBytes = leastFileBytes(model, !options.strip) + saving;
  // No share is asked beside layers on XNOR kernels, nor where leaving the filters would make the file grow.
  const isAnySavingEnough = executions.has('binary') || plainBytes > originalBytes(conversion);
  return whySavingIsTooSmall(conversion, saving, isAnySavingEnough ? 0 : fileShare, plainBytes);
}

/** After the passes: why the model is too slow for what its expanded filters save. `inputTime` is in nanoseconds. */
export function whyTooSlow(conversion: Conversion, inputTime: number): string | undefined {
  const { model, target, options, prefer, convolutions } = conversion;
  const { slowdownPerShrink } = TERMS[prefer];
  const saving = savedByExpanding(conversion);
  if (slowdownPerShrink === Infinity || target.runtime === 'tflm' || saving <= 0 || convolutions.size > 0)
    return undefined;
  const slowdown = estimateTime(model, target) / inputTime;
  if (slowdown <= slowdownPerShrink) return undefined;
  const shrink = 1 + saving / leastFileBytes(model, !options.strip);
  return slowdown > slowdownPerShrink * shrink
    ? `packing would make the file ${shrink.toFixed(1)} times smaller, and the model about ${Math.round(slowdown)} times slower`
    : undefined;
}

/** Why a result of this size does not pay, where a smaller file is all that it offers. */
export function whyFileDoesNotPay(conversion: Conversion, resultBytes: number): string | undefined {
  const { inputBytes, prefer } = conversion;
  return whySavingIsTooSmall(conversion, inputBytes - resultBytes, TERMS[prefer].fileShare, inputBytes);
}

/** The arena that a result for TFLite Micro must fit unasked, if there is one. The user's `maxArena` replaces it. */
export function arenaBudget({ prefer }: Conversion, plainBytes: number): number | undefined {
  return TERMS[prefer].arenaBudget?.(plainBytes);
}
