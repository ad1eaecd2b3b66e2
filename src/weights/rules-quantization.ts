/** QUANTIZE and DEQUANTIZE, with one scale or one for each channel. */
import type { Kind } from '../graph/kinds.js';
import { elementCount, INTEGER_RANGES, type Shape } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { once } from '../once.js';
import { clamp, roundHalfAway } from './arithmetic.js';
import type { Rule } from './rules.js';
import { forEachChunk } from './stream.js';

/** Kernels divide by the scale or multiply by its inverse, and round a half either way. */
const QUOTIENT_ERROR = 2 ** -22;

interface ChannelScales {
  scale: Float32Array;
  zeroPoints(): Float64Array;
  /** How many values in a row lie in one channel. */
  inner: number;
}

/** The quantization of a tensor whose values have this shape, if it fits. */
function scalesOf({ quantization }: Tensor, shape: Shape): ChannelScales | undefined {
  const { scale, zeroPoint, quantizedDimension: axis = 0 } = quantization ?? {};
  if (!scale?.length || (scale.length > 1 && scale.length !== shape[axis])) return undefined;
  const zeroPoints = once(() => Float64Array.from(scale, (_, at) => Number(zeroPoint?.[at] ?? zeroPoint?.[0] ?? 0)));
  return { scale, zeroPoints, inner: elementCount(shape.slice(axis + 1)) };
}

/** Only where every kernel takes every value to the same step. */
const quantizeRule: Rule = {
  inputs: 1,
  evaluate({ operator, inputs: [input], evaluator }) {
    const range = INTEGER_RANGES[operator.output.type];
    const channels = scalesOf(operator.output, input.shape);
    if (operator.input.type !== 'FLOAT32' || !range || !channels) return undefined;
    const { scale, inner } = channels;
    const zeros = channels.zeroPoints();
    const stepOf = (value: number, index: number, error: number): number => {
      const channel = Math.floor(index / inner) % scale.length;
      const steps = (value / scale[channel]) * (1 + error);
      return Math.abs(steps) < 2 ** 30 ? clamp(roundHalfAway(steps) + zeros[channel], range) : Number.NaN;
    };
    let isCertain = true;
    evaluator.chargePass(input);
    forEachChunk(input, (chunk, start) => {
      isCertain &&= chunk.every(
        (value, at) => stepOf(value, start + at, -QUOTIENT_ERROR) === stepOf(value, start + at, QUOTIENT_ERROR),
      );
    });
    if (!isCertain) return undefined;
    return {
      shape: input.shape,
      read(start, out) {
        input.read(start, out);
        for (let at = 0; at < out.length; at++) out[at] = stepOf(out[at], start + at, 0);
      },
    };
  },
};

const dequantizeRule: Rule = {
  inputs: 1,
  evaluate({ operator, inputs: [input] }) {
    if (operator.output.type !== 'FLOAT32') return undefined;
    if (operator.input.type === 'FLOAT16') return { shape: input.shape, read: input.read };
    const channels = scalesOf(operator.input, input.shape);
    if (!channels) return undefined;
    const { scale, zeroPoints, inner } = channels;
    return {
      shape: input.shape,
      read(start, out) {
        const zeros = zeroPoints();
        input.read(start, out);
        for (let at = 0; at < out.length; at++) {
          const channel = Math.floor((start + at) / inner) % scale.length;
          out[at] = Math.fround((out[at] - zeros[channel]) * scale[channel]);
        }
      },
    };
  },
};

export const QUANTIZATION_RULES: [Kind, Rule][] = [
  ['QUANTIZE', quantizeRule],
  ['DEQUANTIZE', dequantizeRule],
];
