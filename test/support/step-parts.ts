/** What the cases of binarizations and lone SIGNs are made of. */
import { on, onThreshold } from './case-parts.js';
import { quantization } from './net.js';

/** Operators one after another, each as `[kind, constant]`. */
export const chain = (net, x, ...steps) =>
  steps.reduce((value, step) => {
    const [kind, ...constants] = [step].flat();
    return net.op(kind, [value, ...constants], { type: /GREATER|LESS|EQUAL/.test(kind) ? 'BOOL' : 'FLOAT32' });
  }, x);
export const read = (spell, options) => on((net, x) => net.conv(spell(net, x), options));
export const where = (net, x, ...steps) => net.op('SELECT_V2', [chain(net, x, ...steps), 1, -1]);
export const spelled = (...steps) => read((net, x) => chain(net, x, ...steps));
export const TO_SIGNS = ['CAST', ['MUL', 2], ['SUB', 1]];

export function int8Conv(net, signs, scales = 1) {
  const steps = (scale) => quantization(Array(scales).fill(scale));
  const filter = net.signs([32, 3, 3, 32], { type: 'INT8', scale: () => 64, quantization: steps(1 / 64) });
  const bias = net.constant([32], (channel) => 4096 * onThreshold(channel), {
    type: 'INT32',
    quantization: steps(1 / 4096),
  });
  return net.conv(signs, { filter, bias, type: 'INT8', quantization: quantization(1, 5) });
}
export const pointwiseSums = (net, x, options) =>
  net.conv(net.binarize(x), { channels: 32, kernel: [1, 1], ...options });
export const readBySign = (net, y) => net.conv(net.op('SIGN', [y]), { kernel: [1, 1] });
