import { quote } from '../../errors.js';
import type { BufferTable } from '../../format/tflite-tables.js';
import type { Model } from '../../graph/model.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { filterAxis } from '../../patterns/layers.js';
import { type LowBitFilter, matchLowBitFilter } from '../../patterns/low-bit-filter.js';
import type { Conversion, Scope } from '../conversion.js';
import { regularScopes } from '../pass.js';
import { whyNotLowBit, whyNotReadable } from './skip-reasons.js';

/** What is worked out once for all subgraphs: tensors may share a buffer across them. */
interface Shared {
  /** For each tensor that is read as something other than a filter, an operator that does. */
  otherReaders: Map<Tensor | undefined, Operator>;
  /** For each buffer that has to stay whatever is packed, a tensor that needs it. */
  kept: Map<BufferTable | undefined, Tensor>;
  matches: Map<Uint8Array, Map<string, LowBitFilter | undefined>>;
}

function survey({ operators, tensors }: Model): Shared {
  const shared: Shared = { otherReaders: new Map(), kept: new Map(), matches: new Map() };
  for (const reader of operators) {
    for (let at = 0; at < reader.inputs.length; at++)
      if (filterAxis(reader, at) === undefined) shared.otherReaders.set(reader.inputs[at], reader);
  }
  for (const tensor of tensors) {
    if (tensor.data && (tensor.pinned || !tensor.isUsed || shared.otherReaders.has(tensor)))
      shared.kept.set(tensor.buffer, tensor);
  }
  return shared;
}

function matchOnce({ evaluator }: Scope, { matches }: Shared, tensor: Tensor, axis: number): LowBitFilter | undefined {
  const { data } = tensor;
  if (!data || !tensor.constantData) return matchLowBitFilter(tensor, axis, evaluator);
  const readings = matches.get(data) ?? new Map<string, LowBitFilter | undefined>();
  const key = `${tensor.type} ${tensor.shape} ${axis}`;
  if (!readings.has(key)) matches.set(data, readings.set(key, matchLowBitFilter(tensor, axis, evaluator)));
  const found = readings.get(key);
  return found && { ...found, origin: tensor };
}

function whyLeft({ conversion }: Scope, shared: Shared, tensor: Tensor, found: LowBitFilter): string | undefined {
  if (found.isPacked) return undefined;
  const reader = shared.otherReaders.get(tensor);
  const sharer = tensor.data && shared.kept.get(tensor.buffer);
  if (tensor.pinned) return 'the model also exposes it, as an output or in a signature';
  if (reader) return `${reader.name} also reads it, and not as a filter`;
  if (sharer) return `it shares its bytes with ${quote(sharer.name)}, which needs them as they are`;
  return conversion.exclusion([found.origin.name, tensor.name]);
}

function liftFilter(scope: Scope, shared: Shared, layer: Operator, tensor: Tensor, axis: number): void {
  const { conversion, evaluator } = scope;
  const unreadable = whyNotReadable(layer, tensor);
  const found = unreadable ? undefined : matchOnce(scope, shared, tensor, axis);
  const stream = found ? undefined : evaluator.stream(tensor);
  // Either side of a BATCH_MATMUL is usually an activation.
  if (!found && !stream && !tensor.data && layer.kind === 'BATCH_MATMUL') return;
  const origin = found?.origin ?? stream?.origin ?? tensor;
  const storedBytes = origin.data?.length ?? 0;
  const reason = found ? whyLeft(scope, shared, tensor, found) : (unreadable ?? whyNotLowBit(stream, axis));
  if (reason) {
    conversion.skipped.push({
      name: origin.name,
      subgraph: scope.index,
      reason,
      lowBit: Boolean(found),
      bytes: storedBytes,
    });
  } else if (found) {
    const note = found.isRounded
      ? "its scales are means of the latent weights, which match the runtime's up to float rounding"
      : undefined;
    conversion.filters.set(tensor, {
      name: origin.name,
      weights: found.weights,
      storedBytes,
      wasPacked: found.isPacked,
      note,
    });
  }
}

/** Unpacking leaves a stored filter, with or without a DEQUANTIZE after it: delegates take both. */
function isWanted({ target }: Conversion, filter: Tensor): boolean {
  return target.expansion !== 'none' || (producedBy(filter, 'DEQUANTIZE')?.input ?? filter).producer !== undefined;
}

function liftFiltersOf(scope: Scope, shared: Shared): void {
  const { conversion, subgraph } = scope;
  const seen = new Set<Tensor>();
  for (const [position, layer] of subgraph.operators.entries()) {
    for (const side of [0, 1]) {
      const axis = filterAxis(layer, side);
      const tensor = layer.inputs[side];
      if (axis === undefined || !tensor || seen.has(tensor)) continue;
      seen.add(tensor);
      if (!conversion.filters.has(tensor) && isWanted(conversion, tensor))
        liftFilter(scope, shared, layer, tensor, axis);
      const lifted = conversion.filters.get(tensor);
      if (lifted) lifted.position = position;
    }
  }
}

/**
 * Finds the filters that hold few values, whether they are stored as floats, float16 or int8, expanded from words, or
 * computed by a quantizer that the converter left unfolded. Records why each other filter is left.
 */
export function liftFilters(conversion: Conversion): void {
  const shared = survey(conversion.model);
  for (const scope of regularScopes(conversion)) liftFiltersOf(scope, shared);
}
