import { namesMissingAxis } from '../../runtimes/scale-axis.js';
import type { Conversion } from '../conversion.js';

/**
 * Gives scales the axis that they must be meant for: any for a single scale, and else the only one of their length.
 *
 *     bias [8], with 8 scales along axis 3   becomes   bias [8], with 8 scales along axis 0
 */
export function mendScaleAxes({ model, notes }: Conversion): void {
  for (const tensor of model.tensors.filter(namesMissingAxis)) {
    const { quantization, shape } = tensor;
    const count = quantization?.scale?.length ?? 0;
    const axis = count === 1 ? 0 : shape.indexOf(count);
    if (!quantization || axis < 0 || (count > 1 && axis !== shape.lastIndexOf(count))) continue;
    tensor.quantization = { ...quantization, quantizedDimension: axis };
    notes.add('A wrong quantized_dimension was corrected, so that LiteRT loads the model.');
  }
}
