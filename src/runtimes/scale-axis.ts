import type { Tensor } from '../graph/tensor.js';

/** LiteRT refuses a model with such a tensor. TFLite Micro does not look, and old converters wrote them for biases. */
export function namesMissingAxis({ quantization, shape }: Tensor): boolean {
  const { scale, details, quantizedDimension: axis = 0 } = quantization ?? {};
  return Boolean(scale?.length) && !details && (axis < 0 || (shape.length > 0 && axis >= shape.length));
}
