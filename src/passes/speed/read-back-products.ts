import type { Kind } from '../../graph/kinds.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { type Window, windowOf } from '../../patterns/window.js';
import type { Evaluator } from '../../weights/evaluator.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { type FloatLayer, isWellFormed, plainForm } from './float-layer.js';
import { emitForm, isForm } from './form.js';
import { biasAndActivationOf, canTake, matrixForm, type Product, productForm } from './product-forms.js';

/** The most operators that a form has in a row before its product: nested concatenations of the largest window. */
const MAX_DEPTH = 14;

/** The tensors that lead to `tensor` through first inputs, the farthest first. */
function trail(tensor: Tensor | undefined): Tensor[] {
  const tensors: Tensor[] = [];
  for (let at = tensor; at && tensors.length <= MAX_DEPTH; at = at.producer?.inputs[0]) tensors.unshift(at);
  return tensors;
}

/** The stride and dilation that the operators which wrote `tensors`, and the form's `last`, would have come from. */
function guessWindow(tensors: Tensor[], last: Operator, kernel: number[], evaluator: Evaluator): Window {
  const window = { kernel, stride: [1, 1], dilation: [1, 1] };
  const note = (field: 'stride' | 'dilation', values: number[]): void => {
    window[field] = window[field].map((known, axis) =>
      Number.isInteger(values[axis]) ? Math.max(known, values[axis]) : known,
    );
  };
  note(
    'dilation',
    windowOf(last, []).dilation.map((dilation, axis) => (dilation - 1) / kernel[axis]),
  );
  for (const { producer } of tensors) {
    if (producer?.kind === 'DEPTHWISE_CONV_2D') {
      const { stride, dilation } = windowOf(producer, []);
      note('stride', stride);
      note('dilation', dilation);
    } else if (producer?.kind === 'STRIDED_SLICE') {
      note('stride', Array.from(evaluator.values(producer.inputs[3], 4) ?? []).slice(1));
      const ends = evaluator.values(producer.inputs[2], 4) ?? [];
      note(
        'dilation',
        kernel.map((length, axis) => ends[axis + 1] / (1 - length)),
      );
    }
  }
  return window;
}

/** Guesses the layer whose product ends in `last`, and keeps the guess whose form is the very graph. */
function matchProduct(last: Operator, evaluator: Evaluator): FloatLayer | undefined {
  let sums = last.input;
  const skip = (kind: Kind): boolean => {
    const operator = producedBy(sums, kind);
    sums = operator?.input ?? sums;
    return operator !== undefined;
  };
  for (let depth = 0; depth < MAX_DEPTH && skip('CONCATENATION'); ) depth++;
  const isSpread = skip('DEPTH_TO_SPACE');
  const takesAnySize = producedBy(sums, 'RESHAPE', 2)?.inputs[1]?.producer !== undefined;
  const isFlattened = skip('RESHAPE');
  const hasSpareRow = skip('STRIDED_SLICE');
  const isSwapped = skip('TRANSPOSE');
  const multiplied = producedBy(sums, 'BATCH_MATMUL', 2);
  if (!multiplied) return undefined;
  const guess: Product = {
    summedAxes: last.kind === 'ADD' ? 0 : isSpread ? 2 : 1,
    rows: isSwapped ? 'swapped' : isFlattened && !hasSpareRow ? 'pixels' : 'lines',
    takesAnySize,
    hasSpareRow,
  };
  const [values, rows] = isSwapped ? multiplied.inputs.toReversed() : multiplied.inputs;
  const ordered = producedBy(producedBy(rows, 'STRIDED_SLICE')?.input ?? rows, 'RESHAPE')?.input;
  const filter = guess.summedAxes === 0 ? ordered : producedBy(ordered, 'TRANSPOSE')?.input;
  if (!filter?.producer) return undefined;
  const { bias, activation } = biasAndActivationOf(last);
  const inputs = trail(values);
  for (const [index, input] of inputs.entries()) {
    const window = guessWindow(inputs.slice(index + 1), last, filter.shape.slice(1, 3), evaluator);
    // Each kind of layer looks at one of the two flags.
    for (const flag of [false, true]) {
      const layer = { input, filter, bias, activation, ...window, isSame: flag, flattens: flag };
      const fits = (product: Product): boolean =>
        canTake(layer, product) && isForm(last.output, productForm(layer, product, matrixForm(layer, product)));
      if (isWellFormed(layer) && [guess, { ...guess, slicesByStride: true }].some(fits)) return layer;
    }
  }
  return undefined;
}

/**
 * Turns the forms of product-forms.ts back into layers.
 *
 *     x → slices → CONCATENATION → BATCH_MATMUL → ADD   becomes   x → CONV_2D
 */
export function readBackProducts(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, ['ADD', 'DEPTHWISE_CONV_2D'], (last) => {
    const layer = matchProduct(last, scope.evaluator);
    if (layer) emit.redefine(last.output, emitForm(emit, plainForm(layer)));
  });
}
