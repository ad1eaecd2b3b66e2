import { transposePacked } from '../bits/transpose.js';
import { allFinite, sameElements } from '../bits/views.js';
import { type Operator, producedBy } from '../graph/operator.js';
import { elementCount, lastSize, withLastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { findLowBit } from '../weights/find-low-bit.js';
import { binarize } from '../weights/find-signs.js';
import {
  aroundAxis,
  atChannel,
  blockShapes,
  condensed,
  type Found,
  hasUnitEntries,
  isChannelScaled,
  isUniform,
  tableCount,
  withScaleInTable,
} from '../weights/low-bit.js';
import { isPermutation } from '../weights/rules-structure.js';
import type { Stream } from '../weights/stream.js';
import { matchBinarization } from './binarization.js';

export interface LowBitFilter extends Found, Pick<Stream, 'origin' | 'isPacked' | 'isRounded' | 'isTranscendental'> {}

interface Search {
  evaluator: Evaluator;
  tolerance: number;
  asFloats: boolean;
  /** How many more of the operators that a quantizer ends in may be applied to the packed indices, and not to floats. */
  peels: number;
}

function filterOf({ origin, isPacked, isRounded, isTranscendental, bounds }: Stream, found: Found): LowBitFilter {
  return { origin, isPacked, isRounded: isRounded || Boolean(bounds), isTranscendental, ...found };
}

function throughTranspose(operator: Operator, axis: number, search: Search): LowBitFilter | undefined {
  const { shape } = operator.input;
  const axes = search.evaluator.values(operator.inputs[1], shape.length);
  if (!isPermutation(axes, shape.length) || axis >= shape.length) return undefined;
  const inner = match(operator.input, axes[axis], search);
  if (!inner || !isChannelScaled(inner.weights)) return undefined;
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
  return found && { ...found, weights: { ...found.weights, shape: output.shape, axis } };
}

/** The operands of a plain float MUL. Snapping has to see the products themselves, to know how far they move. */
function productOf(tensor: Tensor, { tolerance }: Search): { values: Tensor; factor: Tensor } | undefined {
  const product = tensor.type === 'FLOAT32' && tolerance === 0 ? producedBy(tensor, 'MUL', 2) : undefined;
  if (!product || product.option('fusedActivationFunction')) return undefined;
  const [first, second] = product.inputs as Tensor[];
  if (sameElements(first.shape, tensor.shape)) return { values: first, factor: second };
  return sameElements(second.shape, tensor.shape) ? { values: second, factor: first } : undefined;
}

/** The low-bit form of a product's larger operand, and the other's values. */
function matchOperands(
  { values, factor }: { values: Tensor; factor: Tensor },
  axis: number,
  search: Search,
): { inner: LowBitFilter; factors: Float32Array } | undefined {
  const stream = search.evaluator.stream(factor);
  const inner = stream && elementCount(stream.shape) === factor.count ? match(values, axis, search) : undefined;
  if (!stream || !inner) return undefined;
  const factors = new Float32Array(search.evaluator.collect(stream));
  const isRounded = inner.isRounded || stream.isRounded || Boolean(stream.bounds);
  const isTranscendental = inner.isTranscendental || stream.isTranscendental;
  return allFinite(factors) ? { inner: { ...inner, isRounded, isTranscendental }, factors } : undefined;
}

/** Low-bit weights times a factor for each channel, as XNOR-Net, learnt step sizes and unfolded batch norms have. */
function throughScaling(tensor: Tensor, axis: number, search: Search): LowBitFilter | undefined {
  const { shape } = tensor;
  const product = productOf(tensor, search);
  const count = product?.factor.count;
  const isPerChannel = count === shape[axis] && product?.factor.shape.at(axis - shape.length) === count;
  const operands = product && (count === 1 || isPerChannel) ? matchOperands(product, axis, search) : undefined;
  if (!operands) return undefined;
  const { inner, factors } = operands;
  if (!isChannelScaled(inner.weights) || tableCount(inner.weights) > 1) return undefined;
  // Two scales make one without another rounding only around entries of 0 and ±1.
  const weights = hasUnitEntries(inner.weights) ? inner.weights : withScaleInTable(inner.weights);
  if (!hasUnitEntries(inner.weights) && !isUniform(weights)) return undefined;
  const scale = Float32Array.from(
    { length: shape[axis] },
    (_, at) => atChannel(weights.scale, at) * atChannel(factors, at),
  );
  return allFinite(scale) ? { ...inner, weights: { ...weights, scale: condensed(scale) } } : undefined;
}

/** Low-bit weights times a factor for each block, then reshaped to the filter. */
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
  const operands = fits ? matchOperands(product, 0, search) : undefined;
  if (!operands || !isUniform(operands.inner.weights)) return undefined;
  const { indices, palette, entriesPerTable } = withScaleInTable(operands.inner.weights);
  return {
    ...operands.inner,
    weights: { shape, axis, indices, palette, entriesPerTable, scale: operands.factors, blockSize: size },
  };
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
  return match(tensor, axis, { evaluator, tolerance, asFloats, peels: 4 });
}
