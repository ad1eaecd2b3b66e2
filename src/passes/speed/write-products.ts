import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { type FloatLayer, matchFloatLayer } from './float-layer.js';
import { emitForm } from './form.js';
import { matrixForm, type Product, productForm } from './product-forms.js';

/**
 * Writes the filter's layers, which must all take this form, as products. Returns the matrix that they read.
 *
 *     x → CONV_2D   becomes   x → slices → CONCATENATION → BATCH_MATMUL → ADD
 */
export function writeProducts({ subgraph, emit }: Scope, filter: Tensor, product: Product): Tensor {
  let matrix: Tensor | undefined;
  for (const reader of [...filter.consumers]) {
    const layer = matchFloatLayer(reader) as FloatLayer;
    matrix ??= emitForm(emit.before(filter.producer?.next), matrixForm(layer, product));
    emit.redefine(reader.output, emitForm(emit.before(reader), productForm(layer, product, matrix)));
  }
  subgraph.sweep();
  return matrix as Tensor;
}
