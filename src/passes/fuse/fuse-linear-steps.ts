import { Activation } from '../../format/tflite-tables.js';
import { BINARY_CONV } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { groupBy } from '../../lists.js';
import { type ChannelStep, channelStep } from '../../patterns/channel-step.js';
import { roundOffsets } from '../../patterns/floats.js';
import { isMirror, isReshape } from '../../patterns/structure.js';
import { ACTIVATION_OPERATORS, activationKind } from '../../weights/arithmetic.js';
import type { Evaluator } from '../../weights/evaluator.js';
import type { BinaryConvolution } from '../binary-convolution.js';
import type { Scope } from '../conversion.js';
import { type Refusal, rewriteEach } from '../pass.js';
import {
  followedBy,
  hasTrainedOffsets,
  isExact,
  isFinite32,
  isKernelAccumulator,
  type OutputTransform,
} from './output-transform.js';
import { type StepKind, stepsReached } from './steps-reached.js';

const MAX_MOVES = 4;

interface LinearStep extends Required<Pick<ChannelStep, 'input' | 'linear' | 'activation'>> {
  operator: Operator;
}

function termsOf({ shape }: BinaryConvolution): number {
  return elementCount(shape.slice(1));
}

/** LCE clamps the dot product, before the multiplier and the bias: an activation moves in only where that is the same. */
function absorbActivation(convolution: BinaryConvolution, activation: number): Refusal | undefined {
  const { multiplier, bias, flipped } = convolution;
  if (convolution.activation) return 'it has an activation already';
  if (convolution.isRestricted) return 'the kernel takes no activation with zero padding';
  if (bias.some((value) => value !== 0)) return 'a bias comes before the activation';
  if (activation !== Activation.relu && multiplier.some((value) => Math.abs(value) !== 1))
    return 'a scale comes before an activation with an upper limit';
  for (let channel = 0; channel < flipped.length; channel++) {
    if (!(multiplier[channel] < 0)) continue;
    flipped[channel] ^= 1;
    multiplier[channel] *= -1;
  }
  convolution.activation = activation;
  return undefined;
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

/** The arithmetic with constants, or the ReLU form, that alone reads `output`. */
function linearStepAfter(output: Tensor, evaluator: Evaluator): LinearStep | undefined {
  const tensor = pastMoves(output, evaluator);
  const operator = tensor.soleConsumer;
  const step = channelStep(operator, evaluator);
  if (!operator || !step?.linear || step.input !== tensor || operator.output.type !== 'FLOAT32') return undefined;
  return { operator, input: tensor, linear: step.linear, activation: step.activation };
}

/**
 * The output transform after all the steps that follow, as if none had an activation. Also, those among them that
 * spell the kernel's own arithmetic, as a lifted LceBconv2d does.
 */
function lookAhead(
  { evaluator }: Scope,
  { output }: Operator,
  convolution: BinaryConvolution,
): { last: OutputTransform; steps: Operator[]; kernelSteps: Operator[] } {
  let last: OutputTransform = convolution;
  let kernelSteps: Operator[] = [];
  const steps: Operator[] = [];
  let step = linearStepAfter(output, evaluator);
  while (step) {
    steps.push(step.operator);
    const next = linearStepAfter(step.operator.output, evaluator);
    const scalesThenAdds = step.operator.kind === 'MUL' && !step.activation && next?.operator.kind === 'ADD';
    if (scalesThenAdds && isKernelAccumulator(last, termsOf(convolution))) kernelSteps = [step.operator, next.operator];
    last = followedBy(last, step.linear);
    step = next;
  }
  return { last, steps, kernelSteps };
}

/** Leaves the convolution its bare dot product, which is exact, and applies the rest as operators. */
function splitOffTransform({ subgraph, emit }: Scope, operator: Operator, convolution: BinaryConvolution): void {
  const { multiplier, bias } = convolution;
  const { output, next } = operator;
  const dots = emit.tensor('dots', output);
  subgraph.setOutput(operator, dots);
  const scaled = emit.before(next).map('MUL', dots, [emit.floats('multiplier', multiplier)]);
  const result = bias.some(Boolean) ? emit.map('ADD', scaled, [emit.floats('bias', bias)]) : scaled;
  emit.redefine(output, result);
  multiplier.fill(1);
  bias.fill(0);
}

/** The operators that add the same trained offsets as another one does, which a later sum may cancel. */
function sharingOffsets({ subgraph, evaluator }: Scope): Set<Operator> {
  const trainedOffsets = (operator: Operator): string | undefined => {
    if (operator.kind !== 'ADD' && operator.kind !== 'SUB') return undefined;
    const offsets = Float64Array.from(channelStep(operator, evaluator)?.linear?.offsets ?? [], Math.abs);
    return offsets.length > 1 && roundOffsets(offsets).includes(false) ? offsets.join() : undefined;
  };
  const byOffsets = groupBy(subgraph.operators, trainedOffsets);
  byOffsets.delete(undefined);
  return new Set([...byOffsets.values()].filter(({ length }) => length > 1).flat());
}

function whyRoundingMatters(reader: StepKind | undefined, hasOwnOffsets: boolean): Refusal | undefined {
  if (reader === 'SIGN') return 'the kernel would round differently before a SIGN';
  if (reader && !hasOwnOffsets) return 'the kernel would round differently where values meet a threshold';
  return undefined;
}

/**
 * Folds the arithmetic with constants, and the ReLU forms, that follow a BinaryConv into it.
 *
 *     BinaryConv → RELU → MUL → ADD    becomes    BinaryConv, with an activation, a multiplier and a bias
 *
 * The kernel rounds in another order, so it may give 1e-8 for an exact 0. Where a step could tell the difference, it
 * gets only arithmetic that does not round.
 */
export function fuseLinearSteps(scope: Scope): void {
  const { emit, evaluator, conversion, subgraph } = scope;
  const nextStep = ({ output }: Operator): LinearStep | undefined => linearStepAfter(output, evaluator);
  const reached = stepsReached(scope);
  const sharing = sharingOffsets(scope);
  rewriteEach(scope, [BINARY_CONV], (operator) => {
    const convolution = conversion.convolutions.get(operator) as BinaryConvolution;
    const terms = termsOf(convolution);
    const { last, steps, kernelSteps } = lookAhead(scope, operator, convolution);
    const hasOwnOffsets = hasTrainedOffsets(last) && !steps.some((step) => sharing.has(step));
    const whyExact = whyRoundingMatters(reached.get(operator.output), hasOwnOffsets);
    if (whyExact && !isExact(convolution, terms)) splitOffTransform(scope, operator, convolution);
    for (let step = nextStep(operator); step; step = nextStep(operator)) {
      const transform = followedBy(convolution, step.linear);
      if (!isFinite32(transform)) return 'its multiplier or bias would overflow';
      if (whyExact && !kernelSteps.includes(step.operator) && !isExact(transform, terms)) return whyExact;
      const isActivation = ACTIVATION_OPERATORS[step.operator.kind] !== undefined;
      const refusal = isActivation && absorbActivation(convolution, step.activation);
      if (refusal) return refusal;
      if (!isActivation) Object.assign(convolution, transform);
      const remaining = isActivation ? undefined : activationKind(step.activation);
      emit
        .before(step.operator)
        .redefine(step.operator.output, remaining ? emit.map(remaining, step.input) : step.input);
      subgraph.sweep();
    }
  });
}
