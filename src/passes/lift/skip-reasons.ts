/** The reasons that a user reads for a filter that is left. */
import type { Operator } from '../../graph/operator.js';
import { elementCount } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights } from '../../patterns/layers.js';
import { MAX_ENTRIES } from '../../weights/find-palette.js';
import { CHUNK, type Stream } from '../../weights/stream.js';

export function whyNotReadable(layer: Operator, tensor: Tensor): string | undefined {
  const { source, type } = tensor;
  if (source?.sparsity) return 'it is sparse';
  if (source?.isVariable) return 'it is a variable';
  if (source?.externalBuffer) return 'its data is in another file';
  if (tensor.isCompressed) return "TFLite Micro's compressor has compressed it already";
  if (tensor.quantization?.details) return 'it has blockwise or custom quantization';
  if (hasSpecialWeights(layer)) return 'its layer reads it in a format of its own';
  return type === 'FLOAT32' || type === 'INT8'
    ? undefined
    : `it is ${type}, and only float and int8 filters are packed`;
}

export function whyNotLowBit(stream: Stream | undefined, axis: number): string {
  if (!stream) return 'it is not a constant, or is computed by operators that are not evaluated';
  const sample = new Float64Array(Math.min(CHUNK, elementCount(stream.shape.slice(axis + 1))));
  stream.read(0, sample);
  if (!sample.every(Number.isFinite)) return 'it holds NaN or an infinity';
  const magnitudes = sample.map(Math.abs).sort();
  const [least, most] = [magnitudes[0], magnitudes[magnitudes.length - 1]];
  if (sample.length > 8 && least < most && most < least * 1.01)
    return 'it is nearly binary, but packing would change its weights';
  const kind = stream.origin.type === 'INT8' ? 'ordinary int8' : 'full precision';
  return `${kind}: it does not repeat up to ${MAX_ENTRIES} values in each channel`;
}
