/** The one place that decides what pays: what a layer or a file must save, and what it may cost. See docs/guides/targets.md. */
import type { Operator } from '../graph/operator.js';
import type { PackedLayer } from '../graph/packed-layer.js';
import type { Tensor } from '../graph/tensor.js';
import type { Preference } from '../options.js';
import type { LowBitWeights } from '../weights/low-bit.js';
import { decodedBytes, leastBytes } from '../weights/packed-size.js';
import { formatBytes } from '../wording.js';
import type { Conversion } from './conversion.js';
import type { LiftedFilter } from './lifted-filter.js';
import { leastFileBytes } from './speed/file-bytes.js';
import { packedLayerTime } from './speed/packed-layer-time.js';
import { operatorTime, typicalShape } from './speed/run-time.js';

interface Terms {
  /** The share of its bytes that a layer must save, if packing makes it slower. */
  layerShare: number;
  /** The share of its bytes that a file must save. */
  fileShare: number;
  /** How many times as much a model may slow down as its file shrinks. */
  slowdownPerShrink: number;
  /** Whether the code that a firmware has to link counts against the saving. */
  countsCode: boolean;
  /** The bytes that fast forms may add. */
  roomForSpeed(conversion: Conversion): number;
  /** The nanoseconds that a fast form must save on each run. */
  leastGain: number;
  /** On LiteRT: how many times the float layer's time a BitpackLayer may take. */
  packedLayerSlowdown: number;
  /** On TFLite Micro without `maxArena`: the most arena that a result may take, given the plain model's. */
  arenaBudget?(plainBytes: number): number;
}

/** What TFLM_DECODE adds to a firmware, as built for a Cortex-M4. */
const DECODE_CODE_BYTES = 21_500;
/** The same for BitpackLayer. */
const PACKED_LAYER_CODE_BYTES = 15_000;
/** A layer's output of this size is worth keeping out of the arena, even where packing its filter saves nothing. */
const LARGE_OUTPUT_BYTES = 4096;
/** The most that the tables take which the expansions of a model share. */
const SHARED_TABLE_BYTES = 2500;
/** Expanding even the smallest filter takes longer. */
const UNNOTICED_NANOSECONDS = 1000;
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
    packedLayerSlowdown: 2,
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
    packedLayerSlowdown: 2,
  },
  speed: {
    layerShare: 0,
    fileShare: 0,
    slowdownPerShrink: Infinity,
    countsCode: false,
    roomForSpeed: () => Infinity,
    leastGain: 0,
    packedLayerSlowdown: 1.25,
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
  return percent < 1 ? 'less than 1 %' : `only ${Math.floor(percent)} %`;
}

function whyWayDoesNotPay({ prefer }: Conversion, plain: Way, way: Way): string | undefined {
  const before = bytesOf(plain);
  const saving = before - bytesOf(way);
  if (way.weightBytes >= before)
    return `packing would not make it smaller: its bits and tables would take ${formatBytes(way.weightBytes)}`;
  if (saving <= 0) return 'it is too small: the operators that decode it would take more bytes than packing saves';
  if (saving >= TERMS[prefer].layerShare * before || way.time() <= plain.time()) return undefined;
  return `packing would save ${percentOf(saving, before)} of its bytes, and slow its layer down`;
}

/** Why the operators of `way` are not to expand a filter. It is then left `plain`. */
export function whyExpandingDoesNotPay(conversion: Conversion, plain: Way, way: Way): string | undefined {
  const reason = whyWayDoesNotPay(conversion, plain, way);
  if (reason) conversion.forgoneBytes += Math.max(0, bytesOf(plain) - bytesOf(way));
  return reason;
}

/** Why a filter is not to be read by a BitpackLayer, which is `way`. It is then expanded, or left. */
export function whyPackedLayerDoesNotPay(
  conversion: Conversion,
  plain: Way,
  way: Way,
  weights: LowBitWeights,
  type: string,
): string | undefined {
  const unpaid = whyWayDoesNotPay(conversion, plain, way);
  if (unpaid) return unpaid;
  const { prefer, target, isSparse } = conversion;
  const expanded =
    target.expansion === 'decode'
      ? decodedBytes(weights) + (isSparse ? 0 : DECODE_CODE_BYTES)
      : leastBytes(weights, type === 'INT8' ? 1 : 4);
  // Running from the words is so much better that a few bytes do not decide, even for one who prefers size.
  const forgone = way.weightBytes - expanded;
  if (forgone <= Math.max(0.05 * way.weightBytes, 500)) return undefined;
  if (prefer === 'size' || isSparse) return 'an expansion stores its weights in fewer bytes';
  conversion.forgoneBytes += forgone;
  return undefined;
}

/** Why a layer is better off on the vendor's kernel that `kernels` names, even if its filter has to be decoded. */
export function whyVendorIsFaster({ prefer, options }: Conversion, { kind, input }: Operator): string | undefined {
  if (prefer === 'size' || input.type !== 'INT8' || kind === 'GATHER') return undefined;
  // On an ESP32, our kernels are plain C. On Arm, only the depthwise one is behind.
  const isFaster = options.kernels === 'esp-nn' || (options.kernels === 'cmsis-nn' && kind === 'DEPTHWISE_CONV_2D');
  return isFaster ? "the vendor's kernel runs it several times faster" : undefined;
}

/**
 * On LiteRT: why a layer is better off on XNNPACK than as this BitpackLayer, even if its filter then has to be expanded.
 * A lookup has no kernel there, and an expansion of its rows is slower.
 */
export function whyXnnpackIsFaster(conversion: Conversion, operator: Operator, layer: PackedLayer): string | undefined {
  if (conversion.target.runtime !== 'litert' || layer.kind === 'GATHER') return undefined;
  const limit = TERMS[conversion.prefer].packedLayerSlowdown * operatorTime(operator, true) + UNNOTICED_NANOSECONDS;
  const isFaster = packedLayerTime(layer, typicalShape(operator.output)) > limit;
  const staysPlain = whySmallFilterStays(conversion, 4 * layer.rows * layer.rowLength);
  return staysPlain ?? (isFaster ? 'XNNPACK runs it much faster' : undefined);
}

/** Why the layers that a BitpackLayer could run, which save these bytes together, are not worth its code. */
export function whyPackedLayersDoNotPay({ prefer, target }: Conversion, saving: number): string | undefined {
  const countsCode = TERMS[prefer].countsCode && target.runtime === 'tflm';
  return countsCode && saving <= PACKED_LAYER_CODE_BYTES ? "they save less than BitpackLayer's code takes" : undefined;
}

/** Whether a layer with an output of this size should write signs in its place, whatever its filter saves. */
export function paysToWriteSigns({ prefer }: Conversion, outputBytes: number): boolean {
  return prefer === 'speed' || outputBytes >= LARGE_OUTPUT_BYTES;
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
    return 'it is small, no XNOR kernel takes it, and its layer is faster unpacked';
  return prefer === 'speed' && plainBytes <= SMALL_FILTER_BYTES
    ? 'it is small, no XNOR kernel takes it, and --prefer speed avoids decoding it on each run'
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
    return 'ordinary int8 weights with many zeros: packed, its layer would run about three times slower';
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

/** Notes what fast forms took, and how much of it `size` would have saved. */
export function recordSpent(conversion: Conversion, bytes: number): void {
  conversion.speedBytes = bytes;
  conversion.forgoneBytes += Math.max(0, bytes - TERMS.size.roomForSpeed(conversion));
}

/** Whether a fast form that saves these nanoseconds on each run is worth any bytes. */
export function isWorthBytes({ prefer }: Conversion, gain: number): boolean {
  return gain > TERMS[prefer].leastGain;
}

/** A whole model, with its filters expanded from words or with all of those left. */
export interface Outcome {
  bytes: number;
  /** Of one run, in any unit. */
  time: number;
}

function executionsOf({ packed }: Conversion): Set<string> {
  return new Set([...packed.values()].map(({ execution }) => execution));
}

/** What a firmware links to run the packed layers. Beside a BitpackLayer, DECODE has to pay for itself. */
function linkedCode(conversion: Conversion): { name: string; bytes: number } {
  const executions = executionsOf(conversion);
  return executions.has('direct') && !executions.has('expanded')
    ? { name: 'BitpackLayer', bytes: PACKED_LAYER_CODE_BYTES }
    : { name: 'TFLM_DECODE', bytes: DECODE_CODE_BYTES };
}

/** Whether some layers run from their words, so that the model is rewritten whatever its expanded filters save. */
export function hasDirectLayers(conversion: Conversion): boolean {
  return executionsOf(conversion).has('direct');
}

/** Why the `packed` model does not pay against the `plain` one. */
export function whyFileDoesNotPay(conversion: Conversion, plain: Outcome, packed: Outcome): string | undefined {
  const { prefer, target } = conversion;
  const { countsCode, fileShare, slowdownPerShrink } = TERMS[prefer];
  const saving = plain.bytes - packed.bytes;
  const linked = linkedCode(conversion);
  const code = countsCode && target.runtime === 'tflm' && !conversion.isSparse ? linked.bytes : 0;
  if (saving <= 0) return 'packing would not make the file smaller';
  if (saving <= code)
    return `packing would save ${formatBytes(saving)}, and ${linked.name} adds ${formatBytes(code)} of code to a firmware`;
  // Any saving will do beside layers on XNOR kernels, and where the plain model is larger than the original.
  if (executionsOf(conversion).has('binary') || plain.bytes > (1 + fileShare) * originalBytes(conversion))
    return undefined;
  if (saving - code < fileShare * plain.bytes) {
    const counted = code > 0 ? `, counting ${linked.name}'s code` : '';
    return `packing would save ${percentOf(saving - code, plain.bytes)} of the file${counted}, and slow the model down`;
  }
  const shrink = plain.bytes / packed.bytes;
  const slowdown = packed.time / plain.time;
  return slowdown > slowdownPerShrink * shrink
    ? `packing would make the file ${shrink.toFixed(1)} times smaller, and the model about ${Math.round(slowdown)} times slower`
    : undefined;
}

/**
 * For a model that is rewritten anyway: whether it might be better with every expanded filter left. That takes a second
 * conversion to tell, which a clear gain is spared. `inputTime` stands in for the time of the plain model.
 */
export function mayNotPay(conversion: Conversion, packed: Outcome, inputTime: number): boolean {
  const { prefer, inputBytes, options } = conversion;
  if (!executionsOf(conversion).has('expanded')) return false;
  if (TERMS[prefer].fileShare === 0) return Boolean(options.strip) && packed.bytes > inputBytes;
  let saving = 0;
  for (const [source, { execution }] of conversion.packed)
    if (execution === 'expanded') saving += (source as LiftedFilter).savedBytes ?? 0;
  // Fast forms and shared tables are charged to no filter. Signs beside XNOR layers need no table.
  const tables = executionsOf(conversion).has('binary') ? 0 : SHARED_TABLE_BYTES;
  const plain = { bytes: packed.bytes + saving - conversion.speedBytes - tables, time: inputTime };
  return whyFileDoesNotPay(conversion, plain, packed) !== undefined;
}

/** The arena that a result for TFLite Micro must fit unasked, if there is one. The user's `maxArena` replaces it. */
export function arenaBudget({ prefer }: Conversion, plainBytes: number): number | undefined {
  return TERMS[prefer].arenaBudget?.(plainBytes);
}
