/** Binary networks as PyTorch, Brevitas, QKeras and plain Keras export them. */
import { quantization, RELU, RELU_N1_TO_1, SAME, VALID } from '../net.js';
import { loneSignOf, nearMissOf, signsOf, twoLevelsOf } from './spellings.js';
import { binaryFilter, floatFilter, gainOf } from './weights.js';

const CHANNELS = [8, 17, 32, 32, 33, 40, 64];
const isImage = (x) => x.shape.length === 4;

function batchNorm(net, x) {
  const apply = (input, [kind, value]) => net.like(kind, input, [net.perChannel(x, value)]);
  const steps = net.random.pick([
    [
      ['MUL', net.factor],
      ['ADD', net.offset],
    ],
    [
      ['MUL', net.magnitude],
      ['MUL', net.factor],
      ['ADD', net.offset],
    ],
    [
      ['SUB', net.offset],
      ['MUL', net.magnitude],
      ['MUL', net.factor],
      ['ADD', net.offset],
    ],
  ]);
  return steps.reduce(apply, x);
}

function torchPrelu(net, x) {
  const slopes = net.perChannel(x, net.random.chance(0.7) ? net.magnitude : net.factor);
  return net.op('SUB', [net.op('RELU', [x]), net.like('MUL', net.fused('MUL', [x, -1], RELU), [slopes])]);
}

function maxPool(net, x) {
  if (Math.min(x.shape[1], x.shape[2]) < 2) return x;
  if (net.random.chance(0.8)) return net.pool(x);
  return net.pool(net.pad(x, [1, 1, 1, 1], -Infinity), { size: [3, 3], stride: [2, 2] });
}

/** What stands between a layer and the next binarization. Each ends in an offset, or keeps the layer's own. */
function between(net, x) {
  return net.oneOf({
    'nothing between': () => x,
    'batch norm': () => batchNorm(net, x),
    Hardtanh: () => net.fused('ADD', [x, net.perChannel(x, net.offset)], RELU_N1_TO_1),
    "PyTorch's PReLU": () => net.like('ADD', torchPrelu(net, x), [net.perChannel(x, net.offset)]),
    'ReLU and batch norm': () => batchNorm(net, net.op('RELU', [x])),
    'pooling and batch norm': isImage(x) && (() => batchNorm(net, maxPool(net, x))),
    'channel-first batch norm':
      isImage(x) &&
      (() => {
        const along = (value) => net.constant([x.shape[3], 1, 1], value);
        const scaled = net.like('MUL', net.channelsFirst(x), [along(net.factor)]);
        return net.channelsLast(net.like('ADD', scaled, [along(net.offset)]));
      }),
  });
}

/** Whether an input's value reaches `x` through a layer, with no step on the way. */
function isWeightedInput(net, x, isWeighted = false) {
  if (net.discrete.has(x)) return false;
  if (!x.producer) return isWeighted && !x.data;
  const weighs = isWeighted || /CONV|FULLY|MATMUL/.test(x.producer.kind);
  return x.producer.inputs.some((input) => input && isWeightedInput(net, input, weighs));
}

/** Any binarization, or something close to one. */
function anyActivation(net, x) {
  // On a grid, a float layer often gives exactly 0. On real inputs that is a rounding tie.
  const lone = net.exact && isWeightedInput(net, x) ? signsOf : loneSignOf;
  const spell = net.random.pick([signsOf, signsOf, signsOf, twoLevelsOf, nearMissOf, lone, lone]);
  const result = x.shape.at(-1) <= 64 && net.random.chance(0.06) ? stepOnCancellingSums(net, x) : spell(net, x);
  const inner = result.producer.inputs.find((input) => input?.producer && input.type === 'FLOAT32');
  if (net.random.chance(0.08)) net.extraOutputs.add(net.random.pick([x, result, inner ?? x]));
  return result;
}

/** A sum of scaled signs that has no offset ties at 0, so only exact graphs have one. */
const biasOf = (net) => (net.exact && net.random.chance(0.4) ? () => 0 : net.offset);

/** With `isPlain`, only shapes that LCE's kernels take. */
function convolution(net, signs, { channels = net.random.pick(CHANNELS), keepsSize = false, isPlain = false }) {
  const { random } = net;
  const side = Math.min(signs.shape[1], signs.shape[2]);
  const layer = (x, kernel, options) => {
    const filter = binaryFilter(net, [channels, ...kernel, x.shape[3]]);
    return net.conv(x, { filter, bias: biasOf(net), activation: isPlain ? 0 : net.activation(), ...options });
  };
  const fits = side >= 3 || !isPlain;
  return net.oneOf({
    pointwise: () => layer(signs, [1, 1]),
    SAME: fits && (() => layer(signs, [3, 3], { padding: SAME })),
    VALID: !keepsSize && side >= 2 && (() => layer(signs, [2, random.int(1, 2)], { padding: VALID })),
    'strided explicit padding':
      fits && !keepsSize && (() => layer(net.pad(signs, [1, 1, 1, 1], 0), [3, 3], { stride: [2, 2] })),
    'any explicit padding':
      !isPlain &&
      !keepsSize &&
      (() => {
        const padded = net.pad(signs, [1, random.int(0, 2), random.int(0, 2), 1], random.pick([0, 0, 1, -1]));
        const kernel = [1, 2].map((axis) => random.int(1, Math.min(3, padded.shape[axis])));
        return layer(padded, kernel, { stride: [random.int(1, 3), random.int(1, 3)] });
      }),
  });
}

function dense(net, signs) {
  const filter = binaryFilter(net, [net.random.pick(CHANNELS), signs.shape.at(-1)]);
  return net.dense(signs, { filter, bias: biasOf(net) });
}

/** The scales are powers of two and the output's step is that of the sum, so that no kernel rounds. */
function int8Layer(net, signs) {
  const int8 = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });
  const input = net.op('QUANTIZE', [signs], int8(1 / 64, net.random.int(-9, 9)));
  const shape = [net.random.pick(CHANNELS), 1, 1, signs.shape[3]];
  const gain = gainOf(shape, 0);
  const filter = net.signs(shape, { scale: () => 64, ...int8(gain / 64, 0) });
  const bias = net.constant([shape[0]], () => 4096 * net.random.int(-3, 3), {
    type: 'INT32',
    quantization: quantization(gain / 4096),
  });
  return net.op('DEQUANTIZE', [net.conv(input, { filter, bias, ...int8(gain, net.random.int(-9, 9)) })]);
}

/**
 * A step on two integer sums that one trained scale, and perhaps one trained offset, follow. They often cancel, and
 * then do so exactly on every runtime.
 */
function stepOnCancellingSums(net, x) {
  const { random } = net;
  const signs = net.binarize(x);
  net.stepAt(x);
  const scale = net.perChannel(x, () => random.between(0.02, 0.3));
  const offset = random.chance(0.3) && net.perChannel(x, () => random.between(-0.5, 0.5));
  const terms = [0, 1].map(() => {
    const options = { channels: x.shape.at(-1), bias: () => random.pick([0, 0, 2, -2]) };
    const sums = isImage(x) ? net.conv(signs, { ...options, kernel: [1, 1] }) : net.dense(signs, options);
    const scaled = net.like('MUL', sums, [scale]);
    return offset ? net.like('ADD', scaled, [offset]) : scaled;
  });
  const sum = net.op(offset ? 'SUB' : random.pick(['ADD', 'SUB']), terms);
  const result = offset || random.chance(0.6) ? net.op('SIGN', [sum]) : net.binarize(sum);
  net.discrete.add(result);
  net.traits.add('a step on sums that cancel');
  return result;
}

const flatten = (net, x) => net.flatten(net.random.chance(0.6) ? net.channelsFirst(x) : x);

function firstLayer(net, x, bias = net.offset) {
  const channels = net.random.pick(CHANNELS);
  const filter = (shape) => (net.random.chance(0.5) ? binaryFilter(net, shape) : floatFilter(net, shape));
  if (!isImage(x)) return net.dense(x, { filter: filter([channels, x.shape.at(-1)]), bias });
  return net.conv(x, { filter: filter([channels, 2, 2, x.shape[3]]), padding: SAME, bias });
}

/** One binary layer with the shape of its input. */
export function binaryBlock(net, x) {
  const signs = signsOf(net, x);
  const channels = x.shape.at(-1);
  if (isImage(x)) return convolution(net, signs, { channels, keepsSize: true });
  return net.dense(signs, { filter: binaryFilter(net, [channels, channels]), bias: net.offset });
}

/** Binarizations, near misses, shortcuts and shared tensors in any order. */
export function spelledNetwork(net, input) {
  const { random } = net;
  let x = random.chance(0.5) ? firstLayer(net, input, random.chance(0.2) ? () => 0 : net.offset) : input;
  const keepingSize = (signs) => convolution(net, signs, { channels: x.shape[3], keepsSize: true });
  for (let blocks = isImage(x) ? random.int(1, 3) : 0; blocks > 0; blocks--) {
    const signs = anyActivation(net, x);
    const sum = net.oneOf({
      'a chain': () => convolution(net, signs, {}),
      'pooled signs': () => convolution(net, maxPool(net, signs), {}),
      'a shortcut': () => net.op('ADD', [keepingSize(signs), x]),
      'two layers on the same signs': () => net.op('ADD', [keepingSize(signs), keepingSize(signs)]),
      'an int8 binary layer': net.exact && (() => int8Layer(net, signsOf(net, signs))),
    });
    x = between(net, sum);
  }
  for (let layers = random.int(isImage(x) ? 0 : 1, 2); layers > 0 && x.count < 700; layers--) {
    const flat = (tensor) => (isImage(tensor) ? flatten(net, tensor) : tensor);
    x = between(net, dense(net, random.chance(0.5) ? anyActivation(net, flat(x)) : flat(anyActivation(net, x))));
  }
  return x;
}

/** A network whose every layer but the first belongs on an XNOR kernel. It counts them in `net.binaryLayers`. */
export function plainBinaryNetwork(net, input) {
  const { random } = net;
  const activation = (x, spellings) => {
    net.binaryLayers = (net.binaryLayers ?? 0) + 1;
    return random.pick(net.exact ? spellings : [...spellings, loneSignOf])(net, x);
  };
  let x = firstLayer(net, input);
  for (let blocks = isImage(x) ? random.int(1, 3) : 0; blocks > 0; blocks--) {
    const hasShortcut = random.chance(0.3);
    const channels = hasShortcut ? x.shape[3] : random.pick([32, 64]);
    const sum = convolution(net, activation(x, [signsOf, signsOf]), {
      channels,
      keepsSize: hasShortcut,
      isPlain: true,
    });
    x = between(net, hasShortcut ? net.op('ADD', [sum, x]) : sum);
  }
  for (let layers = random.int(isImage(x) ? 0 : 1, 2); layers > 0 && x.count < 700; layers--) {
    const signs = activation(isImage(x) ? flatten(net, x) : x, [signsOf, signsOf, twoLevelsOf]);
    x = between(net, dense(net, signs));
  }
  return x;
}
