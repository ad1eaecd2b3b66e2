/** Which forms of a product take every input that their layer takes: any size, infinities, and an empty batch. */
import { Activation } from '../../format/tflite-tables.js';
import type { Kind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { isSigns } from '../../patterns/signs.js';
import { isMaxPool, matchPad } from '../../patterns/structure.js';
import type { Evaluator } from '../../weights/evaluator.js';
import { type FloatLayer, isConvolution } from './float-layer.js';
import { canTake, type Product } from './product-forms.js';

/** What is known of the layers' inputs. */
export interface InputLimits {
  areFinite: boolean;
  areNeverEmpty: boolean;
}

const BOUNDED_KINDS: readonly Kind[] = ['RELU6', 'RELU_N1_TO_1', 'RELU_0_TO_1', 'TANH', 'LOGISTIC'];
const BOUNDED_ACTIVATIONS: readonly number[] = [Activation.relu6, Activation.reluN1To1];

export function isBounded(tensor: Tensor, evaluator: Evaluator): boolean {
  let producer = tensor.producer;
  while (isMaxPool(producer) || Number.isFinite(matchPad(producer, evaluator)?.value))
    producer = producer?.input.producer;
  if (!producer?.hasOperands(1)) return false;
  return (
    BOUNDED_KINDS.includes(producer.kind) ||
    BOUNDED_ACTIVATIONS.includes(producer.option('fusedActivationFunction')) ||
    isSigns(producer.output, evaluator)
  );
}

/** XNNPACK takes an empty batch in a dense layer, but not in a convolution or in a product of two activations. */
export function refusesEmptyBatch({ kind, inputs }: Operator, evaluator: Evaluator): boolean {
  if (kind === 'BATCH_MATMUL') return !inputs.some((input) => evaluator.stream(input));
  return kind === 'CONV_2D' || kind === 'DEPTHWISE_CONV_2D';
}

const CONVOLUTION_PRODUCTS: readonly Product[] = [
  { summedAxes: 0, rows: 'lines' },
  { summedAxes: 0, rows: 'pixels', takesAnySize: true },
  { summedAxes: 0, rows: 'swapped', takesAnySize: true },
  { summedAxes: 2, rows: 'lines' },
];

const DENSE_PRODUCTS: readonly Product[] = [
  { summedAxes: 0, rows: 'lines' },
  { summedAxes: 0, rows: 'swapped' },
];

/** The forms that all of these layers, which share a filter, may take. */
export function safeProducts(layers: FloatLayer[], { areFinite, areNeverEmpty }: InputLimits): Product[] {
  const slicesByStride = !areFinite && layers.some(({ stride }) => stride.some((size) => size > 1));
  // XNNPACK fills a depthwise filter up with zeros, unless it has a kernel for just that size.
  const maySum = areFinite || layers[0].filter.shape[1] === 3;
  const products = isConvolution(layers[0])
    ? CONVOLUTION_PRODUCTS.map((product) => ({ ...product, slicesByStride }))
    : DENSE_PRODUCTS.map((product) => ({ ...product, hasSpareRow: !areNeverEmpty }));
  return products.filter(
    (product) => (product.summedAxes === 0 || maySum) && layers.every((layer) => canTake(layer, product)),
  );
}
