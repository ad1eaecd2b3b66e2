/** The reasons that a user reads for weights that are left. */
import type { Operator } from '../../graph/operator.js';
import { elementCount, TYPE_BITS } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights } from '../../patterns/layers.js';
import type { Evaluator } from '../../weights/evaluator.js';
import type { LowBitWeights } from '../../weights/low-bit.js';
import { type NearForm, nearForm } from '../../weights/near-forms.js';
import { CHUNK } from '../../weights/stream.js';
import { ORDINARY_WEIGHTS } from '../../wording.js';

export const ONLY_SNAPPED = 'its weights differ from a few levels by float error, which only --snap rounds away';

const NEAR_FORMS: Record<NearForm, string> = {
  'rounded products':
    'it looks quantized in groups, but each weight was rounded to 16 bits, so no scale gives them back: multiply by the scales in float32 before you export',
  'transposed groups':
    "it looks quantized in groups, but along PyTorch's order of axes, which the export changed: give each output channel one scale",
  'groups under column scales':
    'it looks quantized in groups, with a norm folded into its columns: put a clamp after the norm (docs/guides/exporting.md)',
  'other groups':
    'it looks quantized in groups, but the groups have no levels in common, or their size does not divide a row (docs/guides/exporting.md)',
};

/** How far back the cause of an unevaluated filter is looked for. */
const MAX_SOURCES = 64;

function storedAtItsBits({ type, quantization }: Tensor): string {
  return `LiteRT already stores it at ${TYPE_BITS[type]} bits${quantization?.details ? ', with blockwise scales' : ''}`;
}

export function whyNotReadable(reader: Operator, tensor: Tensor, evaluator: Evaluator): string | undefined {
  const { source, type } = tensor;
  if (source?.isVariable) return 'it is a variable';
  if (source?.externalBuffer) return 'its data is in another file';
  if (tensor.isCompressed) return "TFLite Micro's compressor has compressed it already";
  if (type === 'INT2' || (type === 'INT4' && !tensor.isDense)) return storedAtItsBits(tensor);
  if (tensor.quantization?.details) return 'it has blockwise or custom quantization';
  if (source?.sparsity && !evaluator.stream(tensor))
    return 'it is sparse, and takes less than a bit for each weight, or has indices that do not fit its shape';
  if (hasSpecialWeights(reader)) return 'its layer reads it in a format of its own';
  return ['FLOAT32', 'INT8', 'INT4'].includes(type)
    ? undefined
    : `it is ${type}, and only float, int8 and int4 weights are packed`;
}

function whyNotEvaluated(tensor: Tensor, evaluator: Evaluator): string {
  const pending = new Set([tensor]);
  let reason = 'it is computed from a constant whose format is not supported';
  for (const { producer, data } of pending) {
    if ((!producer && !data) || producer?.inputs.length === 0 || pending.size > MAX_SOURCES)
      return 'it is not a constant';
    const inputs = producer?.inputs.filter((input) => input !== undefined) ?? [];
    const unknown = inputs.filter((input) => !evaluator.stream(input));
    for (const input of unknown) pending.add(input);
    if (!producer || unknown.length > 0) continue;
    reason = inputs.some((input) => evaluator.stream(input)?.bounds)
      ? `its quantizer's ${producer.name} depends on the last bit of a function such as TANH, in which runtimes differ`
      : producer.kind === 'QUANTIZE' && producer.input.type === 'FLOAT32'
        ? 'a weight lies halfway between two steps of its QUANTIZE, and runtimes round that differently'
        : `it is computed by ${producer.name}, which cannot be worked out ahead of time`;
  }
  return reason;
}

export function whyNotLowBit(tensor: Tensor, axis: number, evaluator: Evaluator): string {
  const stream = evaluator.stream(tensor);
  if (!stream) return whyNotEvaluated(tensor, evaluator);
  const { origin, shape } = stream;
  if (origin.type === 'INT4') return `${storedAtItsBits(origin)}, and it uses more than four values`;
  const sample = evaluator.sample(stream, 0, Math.min(CHUNK / 8, elementCount(shape.slice(axis + 1))));
  if (!sample.every(Number.isFinite))
    return stream.depth > 0
      ? 'it is computed to NaN or an infinity, or through an integer that is out of range'
      : 'it holds NaN or an infinity';
  const magnitudes = sample.map(Math.abs).sort();
  const least = magnitudes[0];
  const most = magnitudes[magnitudes.length - 1];
  if (sample.length > 8 && least < most && most < least * 1.01)
    return 'it is nearly binary, but further off its two levels than float rounding explains';
  const near = nearForm(stream, axis, evaluator);
  if (near) return NEAR_FORMS[near];
  return `ordinary ${origin.type === 'INT8' ? 'int8' : 'float'} weights: ${ORDINARY_WEIGHTS}`;
}

/** Why weights take tables of more than 16 values, where they look as if they had been quantized to fewer. */
export function whyManyBits(tensor: Tensor, weights: LowBitWeights, evaluator: Evaluator): string | undefined {
  const stream = weights.indices.bits > 4 && !weights.blockSize ? evaluator.stream(tensor) : undefined;
  const near = stream && !stream.isPacked ? nearForm(stream, weights.axis, evaluator) : undefined;
  return near && near !== 'groups under column scales' ? NEAR_FORMS[near] : undefined;
}
