import { transposePacked } from '../bits/transpose.js';
import { sameElements } from '../bits/views.js';
import { type Operator, producedBy } from '../graph/operator.js';
import { elementCount } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { findPalette } from '../weights/find-palette.js';
import { binarize, findSigns } from '../weights/find-signs.js';
import { atChannel, binaryWeights, isBinary, type LowBitWeights } from '../weights/low-bit.js';
import { isPermutation } from '../weights/rules-structure.js';
import type { Stream } from '../weights/stream.js';
import { matchBinarization } from './binarization.js';

export interface LowBitFilter extends Pick<Stream, 'origin' | 'isPacked' | 'isRounded'> {
  weights: LowBitWeights;
}

/** Operators that a quantizer may end in, which are applied to the packed bits and not to floats. */
const MAX_PEELED = 4;

function throughTranspose(
  operator: Operator,
  axis: number,
  evaluator: Evaluator,
  peeled: number,
): LowBitFilter | undefined {
  const { shape } = operator.input;
  const axes = evaluator.values(operator.inputs[1], shape.length);
  if (!isPermutation(axes, shape.length) || axis >= shape.length) return undefined;
  const permutation = Array.from(axes);
  const inner = matchLowBitFilter(operator.input, permutation[axis], evaluator, peeled);
  if (!inner) return undefined;
  const indices = transposePacked(inner.weights.indices, shape, permutation);
  return { ...inner, weights: { ...inner.weights, shape: permutation.map((from) => shape[from]), axis, indices } };
}

function throughReshape(
  { input, output }: Operator,
  axis: number,
  evaluator: Evaluator,
  peeled: number,
): LowBitFilter | undefined {
  const inner = elementCount(output.shape.slice(axis + 1));
  const before = input.shape.findIndex(
    (size, at) => size === output.shape[axis] && elementCount(input.shape.slice(at + 1)) === inner,
  );
  const found =
    before >= 0 && input.count === output.count ? matchLowBitFilter(input, before, evaluator, peeled) : undefined;
  return found && { ...found, weights: { ...found.weights, shape: output.shape, axis } };
}

/** Binary weights times a factor for each channel, as XNOR-Net and unfolded batch norms have. */
function throughScaling(
  operator: Operator,
  axis: number,
  evaluator: Evaluator,
  peeled: number,
): LowBitFilter | undefined {
  const { shape } = operator.output;
  const side = operator.inputs.findIndex((input) => input && sameElements(input.shape, shape));
  const factor = side < 0 || operator.option('fusedActivationFunction') ? undefined : operator.inputs[1 - side];
  if (
    !factor ||
    (factor.count !== 1 && (factor.count !== shape[axis] || factor.shape.at(axis - shape.length) !== factor.count))
  ) {
    return undefined;
  }
  const factors = evaluator.values(factor, factor.count);
  const inner =
    factors?.length === factor.count
      ? matchLowBitFilter(operator.inputs[side] as Tensor, axis, evaluator, peeled)
      : undefined;
  if (!factors || !inner || !isBinary(inner.weights)) return undefined;
  const scale = Float32Array.from(
    { length: shape[axis] },
    (_, at) => atChannel(inner.weights.scale, at) * atChannel(factors, at),
  );
  if (!scale.every(Number.isFinite)) return undefined;
  const isRounded = inner.isRounded || Boolean(evaluator.stream(factor)?.isRounded);
  return { ...inner, isRounded, weights: binaryWeights(shape, axis, inner.weights.indices, scale) };
}

function throughBinarization(tensor: Tensor, axis: number, evaluator: Evaluator): LowBitFilter | undefined {
  let latent = tensor.type === 'FLOAT32' ? matchBinarization(tensor, evaluator)?.source : undefined;
  // Clipping keeps every sign.
  latent = producedBy(latent, 'RELU_N1_TO_1')?.input ?? latent;
  const stream = latent?.type === 'FLOAT32' ? evaluator.stream(latent) : undefined;
  const weights = stream && sameElements(stream.shape, tensor.shape) ? binarize(stream, axis, evaluator) : undefined;
  return weights && stream && { ...stream, weights };
}

function peel(tensor: Tensor, axis: number, evaluator: Evaluator, peeled: number): LowBitFilter | undefined {
  const operator = tensor.producer;
  if (!operator?.hasOperands(1) || peeled >= MAX_PEELED || evaluator.stream(tensor)?.isPacked) return undefined;
  if (operator.kind === 'TRANSPOSE') return throughTranspose(operator, axis, evaluator, peeled + 1);
  if (operator.kind === 'RESHAPE') return throughReshape(operator, axis, evaluator, peeled + 1);
  if (operator.kind === 'MUL' && tensor.type === 'FLOAT32')
    return throughScaling(operator, axis, evaluator, peeled + 1);
  return throughBinarization(tensor, axis, evaluator);
}

/** The low-bit form of a constant, whether it is stored, expanded from words, or computed by a quantizer. */
export function matchLowBitFilter(
  tensor: Tensor,
  axis: number,
  evaluator: Evaluator,
  peeled = 0,
): LowBitFilter | undefined {
  const found = peel(tensor, axis, evaluator, peeled);
  if (found) return sameElements(found.weights.shape, tensor.shape) ? found : undefined;
  const stream = evaluator.stream(tensor);
  if (!stream || !sameElements(stream.shape, tensor.shape)) return undefined;
  const signs = findSigns(stream, axis, evaluator);
  // A channel of one weight is ±k whatever the weight is.
  const isTrivial = signs && signs.scale.length > 1 && signs.scale.length === tensor.count;
  const weights = signs && !isTrivial ? signs : findPalette(stream, axis, evaluator);
  return weights && { ...stream, weights };
}
