import { type Operator, producedBy } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { type FloatLayer, isWellFormed, plainForm } from './float-layer.js';
import { emitForm, isForm } from './form.js';
import { canTake, matrixForm, type Product, productForm } from './product-forms.js';

/** The most operators that a form has in a row before its product: nested concatenations of the largest window. */
const MAX_DEPTH = 10;

/** The tensors that lead to `tensor` through first inputs, the farthest first. */
function trail(tensor: Tensor | undefined): Tensor[] {
  const tensors: Tensor[] = [];
  for (let at = tensor; at && tensors.length <= MAX_DEPTH; at = at.producer?.inputs[0]) tensors.unshift(at);
  return tensors;
}

/** The strides of the depthwise filters that wrote these tensors. */
function strideOf(tensors: Tensor[]): number[] {
  return (['strideH', 'strideW'] as const).map((name) =>
    Math.max(1, ...tensors.map((tensor) => producedBy(tensor, 'DEPTHWISE_CONV_2D')?.option(name) ?? 1)),
  );
}

/** Guesses the layer whose product ends in `last`, and keeps the guess whose form is the very graph. */
function matchProduct(last: Operator): FloatLayer | undefined {
  const spread = producedBy(last.input, 'DEPTH_TO_SPACE');
  const unflattened = producedBy(spread?.input ?? last.input, 'RESHAPE');
  const turned = producedBy((unflattened ?? last).input, 'TRANSPOSE');
  const multiplied = producedBy((turned ?? unflattened ?? spread ?? last).input, 'BATCH_MATMUL', 2);
  if (!multiplied) return undefined;
  const product: Product = {
    summedAxes: last.kind === 'ADD' ? 0 : spread ? 2 : 1,
    rows: turned ? 'swapped' : unflattened ? 'pixels' : 'lines',
  };
  const [values, matrix] = turned ? multiplied.inputs.toReversed() : multiplied.inputs;
  const ordered = producedBy(matrix, 'RESHAPE')?.input;
  const filter = product.summedAxes === 0 ? ordered : producedBy(ordered, 'TRANSPOSE')?.input;
  if (!filter?.producer) return undefined;
  const added = last.inputs.at(-1);
  const [bias, activation] = [added?.shape.length ? added : undefined, last.option('fusedActivationFunction')];
  const inputs = trail(values);
  for (const [index, input] of inputs.entries()) {
    const stride = strideOf(inputs.slice(index + 1));
    // Each kind of layer looks at one of the two flags.
    for (const flag of [false, true]) {
      const layer = { input, filter, bias, activation, stride, isSame: flag, flattens: flag };
      const isSizeFixed = input.dynamicShape[1] > 0 && input.dynamicShape[2] > 0;
      if (!isWellFormed(layer) || !canTake(layer, product, isSizeFixed)) continue;
      if (isForm(last.output, productForm(layer, product, matrixForm(layer, product)))) return layer;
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
    const layer = matchProduct(last);
    if (layer) emit.redefine(last.output, emitForm(emit, plainForm(layer)));
  });
}
