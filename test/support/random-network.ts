import { samePadding } from '../../src/patterns/window.js';
import { Net, RELU, RELU_N1_TO_1, RELU6, SAME, VALID } from './net.js';

const CHANNELS = [1, 3, 8, 17, 31, 32, 33, 48, 64, 70];

/**
 * A random binary network. With `exact`, every constant is a small dyadic number: float sums then have no rounding,
 * many values lie right on a threshold, and the outputs must be equal on every input.
 */
export function randomNetwork(seed, { exact = true, anyBatch = false } = {}) {
  const net = new Net(seed);
  const { random } = net;
  const magnitude = () => (exact ? random.pick([0.25, 0.5, 1, 2]) : random.between(0.05, 1.5));
  const factor = () => (random.chance(0.05) ? 0 : random.sign() * magnitude());
  const offset = () => (exact ? random.int(-6, 6) / 2 : random.between(-3, 3));
  const perChannel = (x, value) =>
    random.chance(0.2) ? net.constant([], value) : net.constant([x.shape.at(-1)], value);
  const activation = () => random.pick([0, 0, 0, 0, RELU, RELU, RELU6, RELU_N1_TO_1]);
  const weights = () => (random.chance(0.4) ? {} : { scale: factor, bias: offset });

  function binarize(x) {
    const spelling = random.int(0, 9);
    if (spelling === 0) return net.op('SELECT_V2', [net.op('GREATER_EQUAL', [x, 0], { type: 'BOOL' }), 1, -1]);
    if (spelling === 1)
      return net.op('SELECT_V2', [
        net.op(random.pick(['GREATER', 'LESS', 'LESS_EQUAL']), [x, 0], { type: 'BOOL' }),
        -1,
        1,
      ]);
    return spelling === 2 ? net.op('SIGN', [net.op('RELU', [x])]) : net.binarize(x);
  }

  function pool(x) {
    const size = [1, 2].map((axis) => random.int(1, Math.min(3, x.shape[axis])));
    // XNNPACK miscomputes even the float model where a ReLU meets a pooling that does nothing.
    const stride = [size[0] * size[1] === 1 ? 2 : random.int(1, 2), random.int(1, 2)];
    return net.pool(x, {
      size,
      stride,
      padding: random.pick([SAME, VALID]),
      activation: random.chance(0.1) ? RELU : 0,
    });
  }

  function step(x) {
    return random.pick([
      () => net.affine(x, factor, offset),
      () => net.affine(x, factor, offset),
      () => net.op('ADD', [x, perChannel(x, offset)], { options: { fusedActivationFunction: activation() } }),
      () => net.op('SUB', random.chance(0.5) ? [x, perChannel(x, offset)] : [perChannel(x, offset), x]),
      () => net.op('DIV', [x, perChannel(x, () => random.sign() * magnitude())]),
      () => net.op(random.pick(['RELU', 'RELU6', 'NEG']), [x]),
      () => net.op('PRELU', [x, net.constant([x.shape.at(-1)], random.chance(0.7) ? magnitude : factor)]),
      () => (x.shape.length === 4 ? pool(x) : x),
      () => (x.shape.length === 4 ? net.affine(pool(x), factor, offset) : x),
    ])();
  }

  function steps(x) {
    let result = x;
    for (let count = random.int(0, 2); count > 0; count--) result = step(result);
    return result;
  }

  function convolution(x, keepsSize) {
    const kernel = [random.int(1, 4), random.int(1, 4)];
    const stride = keepsSize ? [1, 1] : [random.pick([1, 1, 2, 3]), random.pick([1, 1, 2])];
    const dilation =
      stride.includes(2) || stride.includes(3) ? [1, 1] : [random.pick([1, 1, 2]), random.pick([1, 1, 3])];
    const fits = kernel.every((size, axis) => (size - 1) * dilation[axis] < x.shape[axis + 1]);
    const style = random.pick([
      'zero',
      'one',
      'one',
      'explicit',
      ...(fits && !keepsSize ? ['valid', 'valid', 'valid', 'odd'] : []),
    ]);
    const groups = x.shape[3] % 2 === 0 && random.chance(0.25) ? 2 : 1;
    const channels = keepsSize ? x.shape[3] : groups * Math.ceil(random.pick(CHANNELS) / groups);
    const amounts = style === 'odd' ? [0, 1, 2, 0] : samePadding({ kernel, stride, dilation }, x);
    let signs = binarize(x);
    if (!keepsSize && style === 'zero' && random.chance(0.3)) signs = pool(signs);
    if (style !== 'zero' && style !== 'valid')
      signs = net.pad(signs, amounts, { one: 1, explicit: 0, odd: random.pick([1, -1, 0]) }[style]);
    return net.conv(signs, {
      channels,
      kernel,
      stride,
      dilation,
      groups,
      padding: style === 'zero' ? SAME : VALID,
      activation: activation(),
      ...weights(),
    });
  }

  function block(x) {
    const form = random.int(0, 9);
    if (form === 0) return net.op('ADD', [net.affine(convolution(x, true), factor, offset), x]);
    if (form === 1) return net.concat(x, convolution(x, true));
    if (form === 2) return net.affine(net.depthwise(binarize(x), { scale: factor }), () => 1, offset);
    return steps(convolution(x, false));
  }

  const outputs = new Set();
  let x = net.input([
    anyBatch ? -1 : random.pick([1, 1, 2]),
    random.int(1, 9),
    random.int(1, 9),
    random.pick(CHANNELS),
  ]);
  for (let blocks = random.int(1, 4); blocks > 0; blocks--) {
    x = block(x);
    if (random.chance(0.15)) outputs.add(random.chance(0.5) ? x : binarize(x));
  }
  const denseLayers = random.int(0, 2);
  if (denseLayers > 0 && random.chance(0.8)) x = net.flatten(x);
  for (let count = denseLayers; count > 0; count--) {
    x = steps(net.dense(binarize(x), { channels: random.pick(CHANNELS), activation: activation(), ...weights() }));
  }
  return net.build(...outputs.add(x));
}
