import { Activation } from '../../format/tflite-tables.js';
import { BINARY_CONV } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { type ChannelStep, channelStep } from '../../patterns/channel-step.js';
import { isMirror, isReshape } from '../../patterns/structure.js';
import { ACTIVATION_OPERATORS, activationKind, fitsFloat32 } from '../../weights/arithmetic.js';
import type { Evaluator } from '../../weights/evaluator.js';
import type { BinaryConvolution } from '../binary-convolution.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

const MAX_MOVES = 4;

/** LCE clamps the dot product, before the multiplier and the bias: an activation moves in only where that is the same. */
function absorbActivation(convolution: BinaryConvolution, activation: number): boolean {
  const { multiplier, bias, flipped } = convolution;
  const commutes = activation === Activation.relu || multiplier.every((value) => Math.abs(value) === 1);
  if (convolution.activation || convolution.isRestricted || !commutes || bias.some((value) => value !== 0))
    return false;
  for (let channel = 0; channel < flipped.length; channel++) {
    if (!(multiplier[channel] < 0)) continue;
    flipped[channel] ^= 1;
    multiplier[channel] *= -1;
  }
  convolution.activation = activation;
  return true;
}

function absorbLinear(
  convolution: BinaryConvolution,
  { factors, offsets }: NonNullable<ChannelStep['linear']>,
): boolean {
  const [multiplier, bias] = [convolution.multiplier.slice(), convolution.bias.slice()];
  for (let channel = 0; channel < bias.length; channel++) {
    const factor = factors[channel % factors.length];
    multiplier[channel] *= factor;
    bias[channel] = bias[channel] * factor + offsets[channel % offsets.length];
  }
  if (!fitsFloat32(multiplier) || !fitsFloat32(bias)) return false;
  Object.assign(convolution, { multiplier, bias });
  return true;
}

/** The convolution's output after the reshapes and mirrorings that keep its channels. */
function pastMoves(output: Tensor, evaluator: Evaluator): Tensor {
  let tensor = output;
  for (let count = 0; count < MAX_MOVES; count++) {
    const next = tensor.soleConsumer;
    if (
      !next ||
      !(isReshape(next) || isMirror(next, evaluator)) ||
      lastSize(next.output.shape) !== lastSize(output.shape)
    )
      break;
    tensor = next.output;
  }
  return tensor;
}

function absorbNext({ emit, evaluator }: Scope, operator: Operator, convolution: BinaryConvolution): boolean {
  const tensor = pastMoves(operator.output, evaluator);
  const next = tensor.soleConsumer;
  const step = channelStep(next, evaluator);
  if (!next || !step?.linear || step.input !== tensor || next.output.type !== 'FLOAT32') return false;
  const isActivation = ACTIVATION_OPERATORS[next.kind] !== undefined;
  if (!(isActivation ? absorbActivation(convolution, step.activation) : absorbLinear(convolution, step.linear)))
    return false;
  const remaining = isActivation ? undefined : activationKind(step.activation);
  emit.before(next).redefine(next.output, remaining ? emit.map(remaining, tensor) : tensor);
  return true;
}

/**
 * Folds the arithmetic with constants, and the ReLU forms, that follow a BinaryConv into it.
 *
 *     BinaryConv → RELU → MUL → ADD    becomes    BinaryConv, with an activation, a multiplier and a bias
 */
export function fuseLinearSteps(scope: Scope): void {
  rewriteEach(scope, [BINARY_CONV], (operator) => {
    const convolution = scope.conversion.convolutions.get(operator) as BinaryConvolution;
    while (absorbNext(scope, operator, convolution)) scope.subgraph.sweep();
  });
}
