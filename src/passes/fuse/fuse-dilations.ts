import { sameElements } from '../../bits/views.js';
import { Padding } from '../../format/tflite-tables.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { hasExpressibleShape, isReshape } from '../../patterns/structure.js';
import { convolutionOptions, windowOf } from '../../patterns/window.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { type Refusal, rewriteEach } from '../pass.js';
import { asRowImage, emitRowImage, emitSequence } from './row-images.js';

/** The input of the reshape that gave or took a Conv1D's height of 1. */
function beforeRowReshape({ producer }: Tensor): Tensor | undefined {
  if (!producer || !isReshape(producer)) return undefined;
  const [low, high] = [producer.input.shape, producer.output.shape].sort((a, b) => a.length - b.length);
  return sameElements(low.toSpliced(1, 0, 1), high) ? producer.input : undefined;
}

function fuseDilation(scope: Scope, toSpace: Operator): Refusal | undefined {
  const { emit, evaluator, conversion } = scope;
  const { output } = toSpace;
  const isRow = output.shape.length === 3;
  const through = (tensor: Tensor): Tensor | undefined => (isRow ? beforeRowReshape(tensor) : tensor);
  const convolution = producedBy(through(toSpace.input), 'CONV_2D', 2);
  const toBatch = convolution && producedBy(through(convolution.input), 'SPACE_TO_BATCH_ND', 3);
  const filter = convolution && conversion.filterOf(convolution);
  if (!convolution || !toBatch || !filter || !isBinary(filter.weights)) return;
  const image = toBatch.input;
  const isPlain = [image, output].every(
    (end) => end.type === 'FLOAT32' && end.shape.length === (isRow ? 3 : 4) && hasExpressibleShape(end),
  );
  const window = windowOf(convolution, filter.weights.shape);
  if (!isPlain) return 'its ends are not floats of a fixed size';
  if (convolution.option('padding') !== Padding.valid) return 'the convolution pads each batch';
  if (window.stride.some((step) => step !== 1)) return 'the convolution has a stride';
  if (window.dilation.some((step) => step !== 1)) return 'the convolution is dilated already';

  const list = (tensor: Tensor | undefined, lead: number[]): number[] => [
    ...(isRow ? lead : []),
    ...(evaluator.values(tensor, 4) ?? []),
  ];
  const dilation = list(toBatch.inputs[1], [1]);
  const [pads, crops] = [toBatch, toSpace].map((operator) => list(operator.inputs[2], [0, 0]));
  if (dilation.length !== 2 || pads.length !== 4 || crops.length !== 4)
    return 'its blocks or paddings are not constant';
  if (!sameElements(dilation, list(toSpace.inputs[1], [1]))) return 'it joins other blocks than were cut';
  // What is padded and not cropped again is the layer's own padding.
  const amounts = pads.map((pad, index) => pad - crops[index]);
  const same = window.kernel.flatMap((size, axis) =>
    [Math.floor, Math.ceil].map((round) => round(((size - 1) * dilation[axis]) / 2)),
  );
  const isValid = amounts.every((amount) => amount === 0);
  if (!isValid && !sameElements(amounts, same)) return 'its padding is neither VALID nor SAME';

  const options = {
    ...convolution.options,
    ...convolutionOptions({ ...window, dilation }),
    padding: isValid ? Padding.valid : Padding.same,
  };
  const operands = [isRow ? emitRowImage(scope, image) : image, ...convolution.inputs.slice(1)];
  const result = emit.op('CONV_2D', operands, isRow ? asRowImage(output) : shapedLike(output, 'FLOAT32'), options);
  emit.redefine(output, isRow ? emitSequence(scope, result, output) : result);
  return undefined;
}

/**
 * Makes a binary convolution between SPACE_TO_BATCH_ND and BATCH_TO_SPACE_ND the dilated convolution that it spells.
 *
 *     SPACE_TO_BATCH_ND → CONV_2D → BATCH_TO_SPACE_ND    becomes    CONV_2D, dilated
 */
export function fuseDilations(scope: Scope): void {
  rewriteEach(scope, ['BATCH_TO_SPACE_ND'], (operator) => fuseDilation(scope, operator));
}
