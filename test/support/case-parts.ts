/** What the declared cases of the passes are made of. */
import { declared, quantization } from './net.js';

export const IMAGE = [1, 6, 6, 32];
export const OBLONG = [1, 5, 6, 32];

// Values for each channel.
export const mixed = (channel) => [1, -0.5, 0, 2][channel % 4];
export const positive = (channel) => [1, 0.5, 2][channel % 3];
export const onThreshold = (channel) => (channel % 7) - 3;
export const trained = (channel) => Math.sin(channel + 1) / 3;

// Short names for the lists of expected operators.
export const Q = 'LceQuantize';
export const B = 'LceBconv2d';
export const D = 'LceDequantize';
/** For a float reader of signs: LCE's own LceDequantize does not follow a resize. */
export const BUILTIN_SIGNS = ['SIGN', 'ADD', 'SIGN'];
export const POOL = 'LceBMaxPool2d';

/** A case's model: what `declare` builds on one input. */
export const on =
  (declare, sizes = IMAGE) =>
  () =>
    declared(sizes, declare);
/** A binary convolution of the input, and then `declare`. */
export const after = (declare, options = {}, sizes = IMAGE) =>
  on((net, x) => declare(net, net.conv(net.binarize(x), { channels: 32, ...options })), sizes);
/** A pointwise binary layer on `x`. */
export const next = (net, x, options = {}) => net.conv(net.binarize(x), { kernel: [1, 1], ...options });
/** A binary convolution with nothing after it. */
export const alone = (options, sizes) => after((_, y) => y, options, sizes);
export const compare = (net, kind, operands) => net.op(kind, operands, { type: 'BOOL' });

/** For a model that no runtime runs. */
export const NOT_RUN = { isMalformed: true };

/** The near misses of one pass, each given as `[model, reason, further fields]`. They share `fields`. */
export function refusedBy(pass, cases, fields = {}) {
  const nearMiss = ([model, reason, own]) => ({ model, refusal: `${pass}: ${reason}`, ...fields, ...own });
  return Object.fromEntries(Object.entries(cases).map(([name, stated]) => [name, nearMiss(stated)]));
}

export const transposed = (net, x, axes) =>
  net.op('TRANSPOSE', [x, net.ints(axes)], { sizes: axes.map((axis) => x.dynamicShape[axis]), type: x.type });

/** The fused activation. */
export const TANH = 4;
export const int8 = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });
/** A straight-through sum. */
export const through = (net, surrogate, value) => net.op('ADD', [surrogate, net.op('SUB', [value, surrogate])]);

export const channelsFirst = (net, x) => transposed(net, x, [0, 3, 1, 2]);
