import { quote } from '../../errors.js';
import type { BufferTable } from '../../format/tflite-tables.js';
import type { Model } from '../../graph/model.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { isLayer, lookupOf, weightAxis } from '../../patterns/layers.js';
import type { LowBitFilter } from '../../patterns/low-bit-filter.js';
import { isBinary, isChannelScaled, sameWeights } from '../../weights/low-bit.js';
import type { Conversion, Scope } from '../conversion.js';
import { regularScopes } from '../pass.js';
import { type Choice, chooseWeights } from './choose-weights.js';
import { ONLY_SNAPPED, whyManyBits, whyNotLowBit, whyNotReadable } from './skip-reasons.js';

/** A constant of this size is listed in the report, whatever reads it. */
const LARGE_BYTES = 8192;

/** What is worked out once for all subgraphs: tensors may share a buffer across them. */
interface Shared {
  /** For each tensor that is read as something other than weights, an operator that does. */
  otherReaders: Map<Tensor | undefined, Operator>;
  /** For each buffer that has to stay whatever is packed, a tensor that needs it. */
  kept: Map<BufferTable | undefined, Tensor>;
  choices: Map<Uint8Array, Map<string, Choice>>;
  /** For each tensor of words, the first filter that is expanded from it. */
  expansions: Map<Tensor, Tensor>;
}

function survey({ operators, tensors }: Model): Shared {
  const shared: Shared = { otherReaders: new Map(), kept: new Map(), choices: new Map(), expansions: new Map() };
  for (const reader of operators) {
    for (let at = 0; at < reader.inputs.length; at++)
      if (weightAxis(reader, at) === undefined) shared.otherReaders.set(reader.inputs[at], reader);
  }
  for (const tensor of tensors) {
    if (tensor.data && (tensor.pinned || !tensor.isUsed || shared.otherReaders.has(tensor)))
      shared.kept.set(tensor.buffer, tensor);
  }
  return shared;
}

function chooseOnce(conversion: Conversion, { choices }: Shared, tensor: Tensor, axis: number): Choice {
  const { data } = tensor;
  if (!data || !tensor.constantData) return chooseWeights(conversion, tensor, axis);
  const readings = choices.get(data) ?? new Map<string, Choice>();
  const key = `${tensor.type} ${tensor.shape} ${axis}`;
  const choice = readings.get(key) ?? chooseWeights(conversion, tensor, axis);
  choices.set(data, readings.set(key, choice));
  return { ...choice, found: choice.found && { ...choice.found, origin: tensor } };
}

function whyLeft({ conversion }: Scope, shared: Shared, tensor: Tensor, origin: Tensor): string | undefined {
  const reader = shared.otherReaders.get(tensor);
  const sharer = tensor.data && shared.kept.get(tensor.buffer);
  if (tensor.pinned) return 'the model also exposes it, as an output or in a signature';
  if (reader) return `${reader.name} also reads it, and not as a filter`;
  if (sharer) return `it shares its bytes with ${quote(sharer.name)}, which needs them as they are`;
  return conversion.exclusion([origin.name, tensor.name]);
}

/** What `--strict` insists on is fixed, so that a pipeline that passes it goes on passing as more can be packed. */
function isRequired(reader: Operator, { weights, origin, move, isOptional }: LowBitFilter): boolean {
  const isPlain = isLayer(reader) && origin.isDense && origin.type !== 'INT4' && !isOptional;
  if (!isPlain || move !== undefined || !isChannelScaled(weights)) return false;
  const { indices, entriesPerTable, scale } = weights;
  return isBinary(weights) || (indices.bits <= 4 && indices.length >= Math.max(8, 2 * entriesPerTable) * scale.length);
}

/** TFLite Micro's files expand one tensor of words before each of its readers. Those read one filter again. */
function joinTwin({ conversion, subgraph }: Scope, shared: Shared, tensor: Tensor, found: LowBitFilter): boolean {
  const twin = shared.expansions.get(found.origin);
  if (!twin) shared.expansions.set(found.origin, tensor);
  const lifted = twin && conversion.filters.get(twin);
  const stepsOf = ({ type, quantization: steps }: Tensor): string =>
    `${type} ${steps?.scale} ${steps?.zeroPoint} ${steps?.quantizedDimension}`;
  if (!lifted || stepsOf(twin) !== stepsOf(tensor) || !sameWeights(lifted.weights, found.weights)) return false;
  if (shared.otherReaders.has(tensor)) return false;
  subgraph.replaceUses(tensor, twin);
  return true;
}

function liftFilter(scope: Scope, shared: Shared, reader: Operator, tensor: Tensor, axis: number): void {
  const { conversion, evaluator } = scope;
  const unreadable = whyNotReadable(reader, tensor, evaluator);
  const { found, withSnap }: Choice = unreadable ? {} : chooseOnce(conversion, shared, tensor, axis);
  const stream = found ? undefined : evaluator.stream(tensor);
  // Either side of a BATCH_MATMUL is usually an activation, and so is what a GATHER reads.
  if (!found && !stream && !tensor.data && (reader.kind === 'BATCH_MATMUL' || lookupOf(reader))) return;
  if (found?.isPacked && joinTwin(scope, shared, tensor, found)) return;
  const origin = found?.origin ?? stream?.origin ?? tensor;
  const { name, storedBytes } = origin;
  const lowBit = Boolean(found && isRequired(reader, found));
  const obstacle = (found ? !found.isPacked : withSnap) ? whyLeft(scope, shared, tensor, origin) : undefined;
  if (found && !obstacle) {
    const { weights, move, isPacked: wasPacked } = found;
    const note = found.isRounded
      ? "its quantizer takes a mean, or a function such as TANH, so its values match the runtime's up to float rounding"
      : withSnap
        ? undefined
        : whyManyBits(tensor, weights, evaluator);
    conversion.filters.set(tensor, {
      name,
      weights,
      storedBytes,
      wasPacked,
      wasInt4: tensor.type === 'INT4' || origin.label?.wasInt4,
      isOptional: !lowBit,
      move,
      withSnap,
      note,
    });
    return;
  }
  const reason = obstacle ?? unreadable ?? (withSnap ? ONLY_SNAPPED : whyNotLowBit(tensor, axis, evaluator));
  const entry = { name, subgraph: scope.index, reason, lowBit, bytes: storedBytes };
  conversion.skipped.push(withSnap && !obstacle ? { ...entry, withSnap } : entry);
}

/** Unpacking leaves a stored filter, with or without a DEQUANTIZE or DENSIFY after it: delegates take all three. */
function isWanted({ target }: Conversion, filter: Tensor): boolean {
  if (target.expansion !== 'none') return true;
  const quantized = producedBy(filter, 'DEQUANTIZE')?.input ?? filter;
  return quantized.producer !== undefined && quantized.producer.kind !== 'DENSIFY';
}

/** TensorFlow's converter leaves some constants that it does not fold without a shape. */
function shapeConstants({ evaluator, subgraph }: Scope): void {
  for (const { outputs } of subgraph.operators) {
    const [output] = outputs;
    const shape = output?.shape.length === 0 && !output.pinned ? evaluator.stream(output)?.shape : undefined;
    if (output && shape?.length) output.shape = shape;
  }
}

/** Returns the tensors that were looked at. */
function liftFiltersOf(scope: Scope, shared: Shared): Set<Tensor> {
  const { conversion, evaluator, subgraph } = scope;
  const seen = new Set<Tensor>();
  for (const [position, reader] of subgraph.operators.entries()) {
    // A lookup of constant rows is a step of an expansion, or some other constant.
    if (evaluator.stream(lookupOf(reader)?.ids)) continue;
    for (let at = 0; at < reader.inputs.length; at++) {
      const axis = weightAxis(reader, at);
      const tensor = reader.inputs[at];
      if (axis === undefined || !tensor || seen.has(tensor)) continue;
      seen.add(tensor);
      if (!conversion.filters.has(tensor) && isWanted(conversion, tensor))
        liftFilter(scope, shared, reader, tensor, axis);
      const lifted = conversion.filters.get(tensor);
      if (lifted) lifted.position = position;
    }
  }
  return seen;
}

function listOtherConstants({ conversion, evaluator, subgraph, index }: Scope, weights: Set<Tensor>): void {
  const large = subgraph.tensors.filter(
    (tensor) => tensor.storedBytes >= LARGE_BYTES && tensor.consumers.size > 0 && !tensor.label && !weights.has(tensor),
  );
  if (large.length === 0) return;
  const sources = new Set<Tensor | undefined>(
    [...weights].filter((tensor) => conversion.filters.has(tensor) || evaluator.stream(tensor)),
  );
  for (const tensor of sources) for (const input of tensor?.producer?.inputs ?? []) sources.add(input);
  for (const tensor of large) {
    const [reader] = tensor.consumers;
    const reason = `it is a bias or another constant of ${reader.name}, and only weights are packed`;
    if (!sources.has(tensor))
      conversion.skipped.push({ name: tensor.name, subgraph: index, reason, lowBit: false, bytes: tensor.storedBytes });
  }
}

/**
 * Finds the filters, recurrent matrices and embedding tables that hold few values, and records why each other large
 * constant is left. The operators stay as they are, and the weights go into `conversion.filters`.
 *
 *     stored values → layer
 *     latent weights → quantizer → layer      each becomes      low-bit weights → layer
 *     words → expansion → layer
 */
export function liftFilters(conversion: Conversion): void {
  const scopes = regularScopes(conversion);
  for (const scope of scopes) shapeConstants(scope);
  const shared = survey(conversion.model);
  for (const scope of scopes) listOtherConstants(scope, liftFiltersOf(scope, shared));
}
