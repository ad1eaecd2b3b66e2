import { invalidModel, quote } from '../errors.js';
import type { Model } from './model.js';
import { formatShape } from './shapes.js';

/** Refuses what every runtime would: a constant that has fewer bytes than its shape needs. */
export function checkConstants(model: Model): void {
  for (const tensor of model.tensors) {
    const { data, shape, name } = tensor;
    if (!data || !tensor.isDense) continue;
    if (shape.some((size) => size < 0))
      throw invalidModel(`the constant ${quote(name)} has the shape ${formatShape(shape)}`);
    if (data.length >= tensor.denseBytes) continue;
    throw invalidModel(
      `the constant ${quote(name)} has ${data.length} bytes, too few for its shape ${formatShape(shape)}`,
    );
  }
}
