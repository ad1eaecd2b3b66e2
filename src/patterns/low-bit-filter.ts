import { transposePacked } from '../bits/transpose.js';
import { allFinite, sameElements } from '../bits/views.js';
import { type Operator, producedBy } from '../graph/operator.js';
import { elementCount, isPermutation, lastSize, withLastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { findEntries, findLowBit } from '../weights/find-low-bit.js';
import { binarize } from '../weights/find-signs.js';
import {
  aroundAxis,
  atChannel,
  blockShapes,
  columnAxis,
  condensed,
  type Found,
  hasUnitEntries,
  isChannelScaled,
  isUnscaled,
  type LowBitWeights,
  withScaleInTable,
} from '../weights/low-bit.js';
import { findPruned } from '../weights/pruning.js';
import type { Stream } from '../weights/stream.js';
import { matchBinarization } from './binarization.js';

export interface LowBitFilter extends Found, Pick<Stream, 'origin' | 'isPacked' | 'isRounded' | 'isOptional'> {}

interface Search {
  evaluator: Evaluator;
  tolerance: number;
  asFloats: boolean;
  /** How many more of the operators that a quantizer ends in may be applied to the packed indices, and not to floats. */
  peels: number;
}

/** A tensor that is `values` times the smaller `factor`. */
interface Operands {
  values: Tensor;
  factor: Tensor;
}

function filterOf({ origin, isPacked, isRounded, isOptional, bounds }: Stream, found: Found): LowBitFilter {
  return { origin, isPacked, isRounded: isRounded || Boolean(bounds), isOptional, ...found };
}

function throughTranspose(operator: Operator, axis: number, search: Search): LowBitFilter | undefined {
  const { shape } = operator.input;
  const axes = search.evaluator.values(operator.inputs[1], shape.length);
  if (!isPermutation(axes, shape.length) || axis >= shape.length) return undefined;
  const inner = match(operator.input, axes[axis], search);
  if (!inner || inner.weights.blockSize || inner.weights.kept) return undefined;
  if (inner.weights.columnScale && axes[columnAxis({ shape, axis })] !== columnAxis(inner.weights)) return undefined;
  const permutation = Array.from(axes);
  const indices = transposePacked(inner.weights.indices, shape, permutation);
  return { ...inner, weights: { ...inner.weights, shape: permutation.map((from) => shape[from]), axis, indices } };
}

function throughReshape({ input, output }: Operator, axis: number, search: Search): LowBitFilter | undefined {
  const inner = elementCount(output.shape.slice(axis + 1));
  const before = input.shape.findIndex(
    (size, at) => size === output.shape[axis] && elementCount(input.shape.slice(at + 1)) === inner,
  );
  const found = before >= 0 && input.count === output.count ? match(input, before, search) : undefined;
  if (!found) return undefined;
  const weights = { ...found.weights, shape: output.shape, axis };
  const columnsOf = (layout: LowBitWeights): string => `${layout.shape.slice(columnAxis(layout))}`;
  return !weights.columnScale || columnsOf(weights) === columnsOf(found.weights) ? { ...found, weights } : undefined;
}

/** The operands of a plain float MUL. Snapping has to see the products themselves, to know how far they move. */
function productOf(tensor: Tensor, { tolerance }: Search): Operands | undefined {
  const product = tensor.type === 'FLOAT32' && tolerance === 0 ? producedBy(tensor, 'MUL', 2) : undefined;
  if (!product || product.option('fusedActivationFunction')) return undefined;
  const [first, second] = product.inputs as Tensor[];
  if (sameElements(first.shape, tensor.shape)) return { values: first, factor: second };
  return sameElements(second.shape, tensor.shape) ? { values: second, factor: first } : undefined;
}

/** The values of a product's or a difference's smaller operand, and `inner` with what they add to its uncertainty. */
function withFactors(
  inner: LowBitFilter | undefined,
  factor: Tensor,
  { evaluator }: Search,
): { inner: LowBitFilter; factors: Float32Array } | undefined {
  const stream = inner && evaluator.stream(factor);
  if (!stream || elementCount(stream.shape) !== factor.count) return undefined;
  const factors = new Float32Array(evaluator.collect(stream));
  const isRounded = inner.isRounded || stream.isRounded || Boolean(stream.bounds);
  const isOptional = inner.isOptional || stream.isOptional;
  return allFinite(factors) ? { inner: { ...inner, isRounded, isOptional }, factors } : undefined;
}

/** Low-bit weights whose entries are their values. `found` is what they match as, where that is known already. */
function matchEntries(
  tensor: Tensor,
  axis: number,
  search: Search,
  found = match(tensor, axis, search),
): LowBitFilter | undefined {
  const weights = found && withScaleInTable(found.weights);
  if (found && weights && isUnscaled(weights)) return { ...found, weights };
  // The entries of an expansion can happen to fit a form with scales too.
  const stream = search.evaluator.stream(tensor);
  const entries = stream?.isPacked ? findEntries(stream, axis, search.evaluator) : undefined;
  return stream && entries && filterOf(stream, entries);
}

/** `(entries − offsets) × factor`, or the same without offsets. */
function matchScaledEntries({ values, factor }: Operands, axis: number, search: Search): LowBitFilter | undefined {
  const difference = producedBy(values, 'SUB', 2);
  const offsets = difference?.inputs[1];
  const hasOffsets =
    offsets &&
    sameElements(offsets.shape, factor.shape) &&
    sameElements(difference.input.shape, values.shape) &&
    !difference.option('fusedActivationFunction');
  const entries = matchEntries(hasOffsets ? difference.input : values, axis, search);
  const shifted = hasOffsets ? withFactors(entries, offsets, search) : undefined;
  const scaled = withFactors(hasOffsets ? shifted?.inner : entries, factor, search);
  if (!scaled || (shifted && scaled.inner.weights.kept)) return undefined;
  const weights = { ...scaled.inner.weights, scale: scaled.factors, ...(shifted && { offsets: shifted.factors }) };
  return { ...scaled.inner, weights };
}

/** Low-bit weights times a factor for each channel, as XNOR-Net, learnt step sizes and unfolded batch norms have. */
function throughChannelScale(product: Operands, axis: number, search: Search): LowBitFilter | undefined {
  if (product.factor.count > 1 && producedBy(product.values, 'SUB', 2)?.inputs[1]?.count === product.factor.count)
    return matchScaledEntries(product, axis, search);
  const found = match(product.values, axis, search);
  // Two scales make one without another rounding only around entries of 0 and ±1.
  const merges =
    found && hasUnitEntries(found.weights) && isChannelScaled(found.weights) && !found.weights.channelsPerTable;
  const operands = withFactors(
    merges ? found : found && matchEntries(product.values, axis, search, found),
    product.factor,
    search,
  );
  if (!operands) return undefined;
  const { inner, factors } = operands;
  const { weights } = inner;
  // A table for each channel can hold the products themselves.
  if (weights.channelsPerTable === 1) return undefined;
  const scale = Float32Array.from(
    { length: weights.shape[axis] },
    (_, at) => atChannel(weights.scale, at) * atChannel(factors, at),
  );
  return allFinite(scale) ? { ...inner, weights: { ...weights, scale: condensed(scale) } } : undefined;
}

function throughColumnScale({ values, factor }: Operands, axis: number, search: Search): LowBitFilter | undefined {
  const operands = withFactors(match(values, axis, search), factor, search);
  if (!operands || operands.inner.weights.columnScale || operands.inner.weights.blockSize) return undefined;
  return { ...operands.inner, weights: { ...withScaleInTable(operands.inner.weights), columnScale: operands.factors } };
}

function throughScaling(tensor: Tensor, axis: number, search: Search): LowBitFilter | undefined {
  const { shape } = tensor;
  const product = productOf(tensor, search);
  if (!product) return undefined;
  const { count, shape: sizes } = product.factor;
  const liesAlong = (own: number): boolean => count === shape[own] && sizes.at(own - shape.length) === count;
  if (count === 1 || liesAlong(axis)) return throughChannelScale(product, axis, search);
  return liesAlong(columnAxis({ shape, axis })) ? throughColumnScale(product, axis, search) : undefined;
}

/** Low-bit weights with a factor, and perhaps an offset, for each block, then reshaped to the filter. */
function throughBlocks({ input, output }: Operator, axis: number, search: Search): LowBitFilter | undefined {
  const product = input.count === output.count ? productOf(input, search) : undefined;
  if (!product) return undefined;
  const { shape } = output;
  const [outer, , inner] = aroundAxis({ shape, axis });
  const size = input.count / product.factor.count;
  if (!(size > 1 && size < outer * inner && (outer * inner) % size === 0)) return undefined;
  const expected = blockShapes({ shape, axis }, size);
  const fits =
    outer === 1
      ? lastSize(input.shape) === size && sameElements(product.factor.shape, withLastSize(input.shape, 1))
      : inner === 1 &&
        sameElements(input.shape, expected.values) &&
        sameElements(product.factor.shape, expected.scales);
  const found = fits ? matchScaledEntries(product, 0, search) : undefined;
  if (!found || found.weights.channelsPerTable || found.weights.kept) return undefined;
  return { ...found, weights: { ...found.weights, shape, axis, blockSize: size } };
}

function throughBinarization(tensor: Tensor, axis: number, { evaluator }: Search): LowBitFilter | undefined {
  let latent = tensor.type === 'FLOAT32' ? matchBinarization(tensor, evaluator)?.source : undefined;
  // Clipping keeps every sign.
  latent = producedBy(latent, 'RELU_N1_TO_1')?.input ?? latent;
  const stream = latent?.type === 'FLOAT32' ? evaluator.stream(latent) : undefined;
  if (!stream || stream.isPacked || stream.bounds || !sameElements(stream.shape, tensor.shape)) return undefined;
  const weights = binarize(stream, axis, evaluator);
  return weights && filterOf(stream, { weights });
}

function peel(tensor: Tensor, axis: number, outer: Search): LowBitFilter | undefined {
  const operator = tensor.producer;
  if (!operator?.hasOperands(1) || outer.peels === 0) return undefined;
  const search = { ...outer, peels: outer.peels - 1 };
  if (operator.kind === 'TRANSPOSE') return throughTranspose(operator, axis, search);
  if (operator.kind === 'RESHAPE')
    return throughBlocks(operator, axis, search) ?? throughReshape(operator, axis, search);
  if (operator.kind === 'MUL') return throughScaling(tensor, axis, search);
  return throughBinarization(tensor, axis, search);
}

function match(tensor: Tensor, axis: number, search: Search): LowBitFilter | undefined {
  const peeled = peel(tensor, axis, search);
  if (peeled) return sameElements(peeled.weights.shape, tensor.shape) ? peeled : undefined;
  const { evaluator, tolerance } = search;
  const stream = evaluator.stream(tensor);
  if (!stream || !sameElements(stream.shape, tensor.shape)) return undefined;
  const stored = search.asFloats ? { ...stream, origin: tensor } : stream;
  const found = findLowBit(stored, axis, { tolerance, isInteger: tensor.type !== 'FLOAT32' }, evaluator);
  return found && filterOf(stream, found);
}

/**
 * The low-bit form of a constant, whether it is stored, expanded from words, or computed by a quantizer. `tolerance`
 * is how far a weight may be moved, as a fraction of the largest in its channel. `asFloats` takes any form that is
 * smaller than floats, however the file stores the weights.
 */
export function matchLowBitFilter(
  tensor: Tensor,
  axis: number,
  evaluator: Evaluator,
  tolerance = 0,
  asFloats = false,
): LowBitFilter | undefined {
  const found = match(tensor, axis, { evaluator, tolerance, asFloats, peels: 5 });
  const stream = found || tolerance > 0 ? undefined : evaluator.stream(tensor);
  if (!stream?.isPacked || !sameElements(stream.shape, tensor.shape)) return found;
  // Any values can be kept ones, so whatever is expanded from words can also be unpacked.
  const kept = findPruned(stream, axis, false, evaluator);
  return kept && filterOf(stream, kept);
}
