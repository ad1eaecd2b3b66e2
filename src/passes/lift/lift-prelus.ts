import { sameElements } from '../../bits/views.js';
import { Activation } from '../../format/tflite-tables.js';
import type { Emitter } from '../../graph/emitter.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import type { Evaluator } from '../../weights/evaluator.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

/** The factors of a float MUL by constants, or of a NEG, that has this fused activation. */
function scaling(
  tensor: Tensor | undefined,
  activation: number,
  evaluator: Evaluator,
): { input: Tensor; factors: number[] } | undefined {
  const operator = producedBy(tensor, 'MUL', 2) ?? producedBy(tensor, 'NEG');
  const step = tensor?.type === 'FLOAT32' ? channelStep(operator, evaluator) : undefined;
  return step?.linear && step.activation === activation
    ? { input: step.input, factors: Array.from(step.linear.factors) }
    : undefined;
}

/** The `x` of `relu(−x)`. */
function negativePartOf(tensor: Tensor, evaluator: Evaluator): Tensor | undefined {
  const negation =
    scaling(tensor, Activation.relu, evaluator) ??
    scaling(producedBy(tensor, 'RELU')?.input, Activation.none, evaluator);
  return negation?.factors.every((factor) => factor === -1) ? negation.input : undefined;
}

/** The XNNPACK of TensorFlow Lite 2.16 and older reads a slope for each channel, even where PRELU has only one. */
function emitPrelu(emit: Emitter, x: Tensor, slopes: ArrayLike<number>): Tensor {
  return slopes.length === 1
    ? emit.op('LEAKY_RELU', [x], shapedLike(x, 'FLOAT32'), { alpha: slopes[0] })
    : emit.map('PRELU', x, [emit.floats('slope', slopes)]);
}

/** The `x` and the factors of `relu(x)` on this side and `factors × relu(−x)` on the other. */
function matchHalves(
  { inputs }: Operator,
  side: number,
  evaluator: Evaluator,
): { x: Tensor; factors: number[] } | undefined {
  const x = producedBy(inputs[side], 'RELU')?.input;
  const scaled = x && scaling(inputs[1 - side], Activation.none, evaluator);
  return x && scaled && negativePartOf(scaled.input, evaluator) === x ? { x, factors: scaled.factors } : undefined;
}

/**
 * Makes PyTorch's spelling of a PReLU the one operator, which thresholds can be folded through.
 *
 *     RELU(x) − slope × RELU(−x)    becomes    PRELU(x, slope), or LEAKY_RELU(x) for a single slope
 */
export function liftPrelus(scope: Scope): void {
  const { emit, evaluator } = scope;
  rewriteEach(scope, ['PRELU'], ({ input, inputs, output }) => {
    const slope = output.type === 'FLOAT32' ? evaluator.reals(inputs[1], 1) : undefined;
    if (slope?.length === 1 && sameElements(input.shape, output.shape))
      emit.redefine(output, emitPrelu(emit, input, slope));
  });
  rewriteEach(scope, ['SUB', 'ADD'], (operator) => {
    const { kind, output } = operator;
    const halves =
      matchHalves(operator, 0, evaluator) ?? (kind === 'ADD' ? matchHalves(operator, 1, evaluator) : undefined);
    if (!halves) return;
    const { x, factors } = halves;
    if (operator.option('fusedActivationFunction')) return 'its sum has an activation';
    if (x.shape.length < 1 || x.shape.length > 4) return "no runtime's PRELU takes its rank";
    emit.redefine(
      output,
      emitPrelu(
        emit,
        x,
        factors.map((factor) => (kind === 'SUB' ? factor : -factor)),
      ),
    );
  });
}
