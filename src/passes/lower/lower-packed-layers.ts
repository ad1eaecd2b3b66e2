import { PackedArray } from '../../bits/packed-array.js';
import { sameElements } from '../../bits/views.js';
import { BITPACK_LAYER } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import {
  describePackedLayer,
  type PackedOperands,
  type PackedOptions,
  packedInputs,
  signsShape,
  writePackedOptions,
} from '../../graph/packed-layer.js';
import type { Tensor } from '../../graph/tensor.js';
import { once } from '../../once.js';
import { matchSignTail, type SignTail } from '../../patterns/sign-tail.js';
import { hasTrainedBias } from '../../patterns/value-sources.js';
import type { LowBitWeights } from '../../weights/low-bit.js';
import type { Conversion, Scope } from '../conversion.js';
import { signRows } from '../emit-signs.js';
import { stepsReached } from '../fuse/steps-reached.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { type Refusal, refuse, regularScopes } from '../pass.js';
import {
  paysToWriteSigns,
  whyPackedLayerDoesNotPay,
  whyPackedLayersDoNotPay,
  whyVendorIsFaster,
  whyXnnpackIsFaster,
} from '../what-pays.js';
import { expandedType, OPERATOR_BYTES, plainWay, recordPacked } from './lower-filters.js';
import {
  type StoredWeights,
  storedBytes,
  storeWeights,
  type TakenLayer,
  takeLayer,
  whyNotItsWeights,
  withKernelTables,
} from './packed-layer-parts.js';

interface Layer extends TakenLayer {
  tail?: SignTail;
}

/** A filter, and all the layers that read it. */
interface Plan {
  scope: Scope;
  filter: Tensor;
  layers: Layer[];
  /** Absent for an ordinary filter, which stays as it is. */
  packed?: { lifted: LiftedFilter; weights: LowBitWeights; bytes: number };
  savedBytes: number;
}

function poolOptions(pool: Operator | undefined): Partial<PackedOptions> {
  if (!pool) return {};
  const strideOr0 = (stride: number, size: number): number => (stride === size ? 0 : stride);
  return {
    pool_height: pool.option('filterHeight'),
    pool_width: pool.option('filterWidth'),
    pool_stride_height: strideOr0(pool.option('strideH'), pool.option('filterHeight')),
    pool_stride_width: strideOr0(pool.option('strideW'), pool.option('filterWidth')),
    pool_padding: pool.option('padding'),
  };
}

function tailOf(scope: Scope, { operator, input, filter, options }: TakenLayer): SignTail | undefined {
  const { kind, output } = operator;
  if (!scope.conversion.target.packedLayers?.writesSigns || (kind !== 'CONV_2D' && kind !== 'FULLY_CONNECTED')) return;
  const tail = matchSignTail(output, scope.evaluator);
  if (typeof tail !== 'object') return tail === undefined ? undefined : refuse(scope, operator, tail);
  const pooling = poolOptions(tail.pool);
  const layer = describePackedLayer({ ...options, ...pooling }, filter.shape[0]);
  const fits =
    (!tail.pool || (kind === 'CONV_2D' && Object.values(pooling).every((value) => value < 2 ** 15))) &&
    tail.quantize.output.count > 0 &&
    sameElements(signsShape(layer, input.shape), tail.quantize.output.shape);
  return fits ? tail : refuse(scope, operator, 'its pooling is not that of an image');
}

function savesArena(conversion: Conversion, { tail, operator }: Layer): boolean {
  return tail !== undefined && paysToWriteSigns(conversion, operator.output.denseBytes);
}

/** Whether a step may meet a layer's sums right on its threshold. */
function stepFinder(scope: Scope): (layer: Layer) => boolean {
  const reached = once(() => stepsReached(scope));
  return ({ operator }) => reached().has(operator.output) && !hasTrainedBias(operator, scope.evaluator);
}

function planPacked(
  scope: Scope,
  filter: Tensor,
  lifted: LiftedFilter,
  meetsStep: (layer: Layer) => boolean,
): Plan | Refusal {
  const { conversion } = scope;
  const layers: Layer[] = [];
  for (const reader of filter.consumers) {
    const layer = takeLayer(reader, filter, conversion.target);
    if (typeof layer === 'string') return layer;
    layers.push({ ...layer, tail: tailOf(scope, layer) });
  }
  const unfit = whyNotItsWeights(lifted.weights, filter);
  if (unfit) return unfit;
  if (lifted.weights.columnScale && conversion.target.packedLayers?.scalesInput && layers.some(meetsStep))
    return 'the kernel would round differently where values meet a threshold';
  const type = expandedType(filter);
  const weights = withKernelTables(lifted.weights, type);
  const bytes = storedBytes(weights, type);
  const plain = plainWay(scope, filter, lifted);
  const way = { weightBytes: bytes, operatorBytes: OPERATOR_BYTES, time: () => Infinity };
  const form = { bits: weights.indices.bits, block_size: weights.blockSize ?? 0 };
  const slower = layers.map(({ operator, options }) =>
    whyXnnpackIsFaster(conversion, operator, describePackedLayer({ ...options, ...form }, filter.shape[0])),
  );
  const unpaid =
    slower.find(Boolean) ??
    whyVendorIsFaster(conversion, layers[0].operator) ??
    whyPackedLayerDoesNotPay(conversion, plain, way, lifted.weights, type);
  if (unpaid && !layers.some((layer) => savesArena(conversion, layer))) return unpaid;
  const savedBytes = plain.weightBytes - bytes - OPERATOR_BYTES;
  return { scope, filter, layers, packed: { lifted, weights, bytes }, savedBytes };
}

/** A convolution with ordinary weights is taken only to write signs. */
function planPlain(scope: Scope, operator: Operator, filter: Tensor): Plan | undefined {
  const isPlain = operator.kind === 'CONV_2D' && filter.constantData && filter.type !== 'INT4';
  const taken = isPlain ? takeLayer(operator, filter, scope.conversion.target) : undefined;
  const layer = typeof taken === 'object' ? { ...taken, tail: tailOf(scope, taken) } : undefined;
  return layer && savesArena(scope.conversion, layer) ? { scope, filter, layers: [layer], savedBytes: 0 } : undefined;
}

function plansOf(scope: Scope): Plan[] {
  const seen = new Set<Tensor>();
  const meetsStep = stepFinder(scope);
  return scope.subgraph.operators.flatMap((operator) =>
    operator.inputs.flatMap((filter, position) => {
      if (!filter || seen.has(filter)) return [];
      const lifted = scope.conversion.filters.get(filter);
      if (!lifted) return (position === 1 && planPlain(scope, operator, filter)) || [];
      seen.add(filter);
      const plan = planPacked(scope, filter, lifted, meetsStep);
      return typeof plan === 'string' ? (refuse(scope, operator, plan) ?? []) : plan;
    }),
  );
}

function signOperands(
  { emit }: Scope,
  { type, quantization }: Tensor,
  { thresholds, flips }: SignTail,
): PackedOperands {
  const limits = emit.tensor('thresholds', { type, shape: [thresholds.length], quantization });
  limits.buffer = emit.pool.intern(type === 'INT8' ? Int8Array.from(thresholds) : Float32Array.from(thresholds));
  if (!flips.includes(1)) return { thresholds: limits };
  const { words } = PackedArray.from(flips, 1);
  const mask = emit.tensor('flips', { type: 'INT32', shape: [words.length] });
  mask.buffer = emit.pool.intern(words);
  mask.label = signRows([flips.length]);
  return { thresholds: limits, flips: mask };
}

function writeLayer(scope: Scope, layer: Layer, stored: StoredWeights): void {
  const { emit } = scope;
  const { operator, filter, bias, tail } = layer;
  const isLookup = operator.kind === 'GATHER' || operator.kind === 'EMBEDDING_LOOKUP';
  const scales = filter.type !== 'FLOAT32' && !isLookup && filter.quantization?.scale;
  const inputs = packedInputs({
    input: operator.inputs[operator.kind === 'GATHER' ? 1 : 0],
    bias,
    ...stored.operands,
    ...(scales && { scales: emit.floats('scales', scales) }),
    ...(tail && signOperands(scope, operator.output, tail)),
  });
  const options = writePackedOptions({ ...layer.options, ...stored.options, ...poolOptions(tail?.pool) });
  const { output } = tail?.quantize ?? operator;
  const result = emit.before(operator).op(BITPACK_LAYER, inputs, output, options);
  result.label = output.label;
  emit.redefine(output, result);
}

function carryOut({ scope, filter, layers, packed }: Plan): void {
  const stored = packed
    ? storeWeights(scope, packed.lifted, packed.weights, expandedType(filter))
    : { operands: { filter }, options: {} };
  if (packed) recordPacked(scope, packed.lifted, 'direct', packed.bytes);
  for (const layer of layers) writeLayer(scope, layer, stored);
}

/**
 * Runs layers straight from their packed weights. One that only a binarization depends on also takes in the pooling and
 * the steps on the way, and writes signs. What this leaves is expanded by the next pass.
 *
 *     low-bit weights → layer                                becomes    words → BitpackLayer
 *     CONV_2D → MAX_POOL_2D → batch norm → LceQuantize       becomes    BitpackLayer, with thresholds
 */
export function lowerPackedLayers(conversion: Conversion): void {
  const scopes = regularScopes(conversion);
  for (const { subgraph } of scopes) subgraph.sweep();
  const plans = scopes.flatMap(plansOf);
  const savedBytes = plans.reduce((sum, plan) => sum + plan.savedBytes, 0);
  const isForArena = plans.some(({ layers }) => layers.some((layer) => savesArena(conversion, layer)));
  const unpaid = isForArena ? undefined : whyPackedLayersDoNotPay(conversion, savedBytes);
  for (const plan of plans) {
    if (unpaid) refuse(plan.scope, plan.layers[0].operator, unpaid);
    else carryOut(plan);
  }
}
