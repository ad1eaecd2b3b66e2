/** Layers for BitpackLayer, drawn from a seed. TFLite Micro's reference kernels run each of them as it is. */
import { elementCount } from '../../src/graph/shapes.js';
import { Net, quantization, SAME, VALID } from './net.js';

const f32 = Math.fround;
const steps = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });

/** `bits` 0 gives ordinary weights. With `isDyadic`, sums of them are exact. */
function floatFilter(net, shape, axis, { bits, form, isDyadic, blockSize = 32 }) {
  const { random } = net;
  const length = elementCount(shape) / shape[axis];
  const between = (low, high) => (isDyadic ? random.int(256 * low, 256 * high) / 256 : f32(random.between(low, high)));
  if (bits === 0) return net.constant(shape, () => between(-1, 1));
  const list = (count, draw) => Array.from({ length: count }, draw);
  const entries = form === 'ternary' ? 3 : 2 ** bits - (bits > 2 ? random.int(0, 1) : 0);
  const tables = list(form === 'tables' || form === 'groups' ? shape[axis] : 1, () =>
    list(entries, () => between(-1, 1)),
  );
  const scales = list(elementCount(shape), () => between(0.5, 1.5));
  return net.constant(shape, (at) => {
    const channel = axis === 0 ? Math.floor(at / length) : at % shape[axis];
    const index = random.int(0, entries - 1);
    const block = Math.floor(at / blockSize);
    if (form === 'ternary') return (index - 1) * scales[channel];
    if (form === 'blocks') return (index - entries / 2) * scales[block];
    if (form === 'offsets') return (index - (block % 3)) * scales[block];
    if (form === 'columns') return (2 * index + 1 - entries) * scales[at % shape.at(-1)];
    return tables[form === 'groups' ? channel >> 3 : channel % tables.length][index];
  });
}

function int8Filter(net, shape, axis, { bits, form, hasOneScale }) {
  const { random } = net;
  const length = elementCount(shape) / shape[axis];
  const draw = () => random.int(-127, 127);
  const tables = Array.from({ length: form === 'tables' ? shape[axis] : 1 }, () =>
    Array.from({ length: 2 ** bits }, draw),
  );
  const scales = Array.from({ length: hasOneScale ? 1 : shape[axis] }, () => (0.5 + random.next()) / 127);
  const weightAt = (at) =>
    bits === 0 ? draw() : random.pick(tables[(axis === 0 ? Math.floor(at / length) : at) % tables.length]);
  return net.constant(shape, weightAt, { type: 'INT8', quantization: quantization(scales, 0, hasOneScale ? 0 : axis) });
}

/** A pooling and a batch norm, with negative and zero scales, and then a binarization. */
function signsOf(net, values, pool) {
  const { random } = net;
  const channels = [values.shape.at(-1)];
  const pooled = pool ? net.pool(values, pool) : values;
  const factor = () => random.pick([0, 1, 1, 1, -1, -1]) * random.int(20, 100);
  const offset = () => random.int(-60, 60);
  const binarize = (margin) => net.op('SELECT_V2', [net.op('GREATER_EQUAL', [margin, 0], { type: 'BOOL' }), 1, -1]);
  if (values.type !== 'INT8') return binarize(net.affine(pooled, factor, offset));
  const scaled = net.op('MUL', [pooled, net.constant(channels, factor, steps(0.013, -3))], steps(0.021, 5));
  const offsets = net.constant(channels, offset, steps(0.011, 2));
  return binarize(net.op('DEQUANTIZE', [net.op(random.pick(['ADD', 'SUB']), [scaled, offsets], steps(0.017, -9))]));
}

/** The model of one layer. `kind` is conv, dense, depthwise or lookup; `window` holds the options of `Net.conv`. */
export function packedLayerModel(layer, seed = 1) {
  const { kind = 'conv', type = 'INT8', input, channels, kernel = [3, 3], window = {}, activation = 0, signs } = layer;
  const net = new Net(seed);
  const { random } = net;
  const isInt8 = type === 'INT8';
  const depth = input.at(-1);
  const axis = kind === 'depthwise' ? 3 : 0;
  const shape = { conv: [channels, ...kernel, depth], depthwise: [1, ...kernel, channels] }[kind] ?? [channels, depth];
  const filter = (isInt8 ? int8Filter : floatFilter)(net, shape, axis, layer);
  if (kind === 'lookup') {
    const ids = net.input(input.slice(0, -1), 'INT32');
    return net.build(net.op('GATHER', [filter, ids], { sizes: input, type, quantization: filter.quantization }));
  }
  const x = net.input(input, type, isInt8 ? quantization(1 / 100, random.int(-20, 20)) : undefined);
  const spread = Math.sqrt(filter.count / channels);
  const output = isInt8 ? steps((spread * (0.5 + random.next())) / 150, random.int(-30, 30)) : {};
  const biasSteps = isInt8 && quantization([...filter.quantization.scale].map((scale) => scale / 100));
  const bias = isInt8
    ? net.constant([channels], () => random.int(-4000, 4000), { type: 'INT32', quantization: biasSteps })
    : net.constant([channels], () => random.next() - 0.5);
  const { stride = [1, 1], dilation = [1, 1], padding = SAME } = window;
  const finish = (values) => net.build(signs ? signsOf(net, values, signs.pool) : values);
  if (kind === 'dense') {
    const options = { fusedActivationFunction: activation, keepNumDims: Number(input.length > 2) };
    const operands = [x, filter, layer.hasNoBias ? undefined : bias];
    return finish(
      net.op('FULLY_CONNECTED', operands, { sizes: [...input.slice(0, -1), channels], options, ...output }),
    );
  }
  if (kind === 'conv') {
    return finish(net.conv(x, { filter, bias, activation, stride, dilation, padding, ...output }));
  }
  const sizes = [input[0], ...net.windowed(x, kernel, stride, dilation, padding), channels];
  const options = {
    padding,
    strideH: stride[0],
    strideW: stride[1],
    dilationHFactor: dilation[0],
    dilationWFactor: dilation[1],
    depthMultiplier: channels / depth,
    fusedActivationFunction: activation,
  };
  return finish(net.op('DEPTHWISE_CONV_2D', [x, filter, bias], { sizes, options, ...output }));
}

/** Each layer is large enough for packing to pay, and some have rows longer than the kernels decode at a time. */
export function drawPackedLayer(seed) {
  const { random } = new Net(seed);
  const pair = (low, high) => [random.int(low, high), random.int(low, high)];
  const kind = random.pick(['conv', 'conv', 'conv', 'dense', 'dense', 'depthwise', 'lookup']);
  const type = random.pick(['FLOAT32', 'INT8']);
  const isMatrix = kind === 'dense' || kind === 'lookup';
  const forms = type === 'INT8' ? [] : ['ternary', ...(isMatrix ? ['blocks', 'offsets', 'columns'] : [])];
  const form = random.pick(['table', 'table', 'tables', ...forms]);
  const mostBits =
    form === 'table' ? (type === 'FLOAT32' ? 8 : kind === 'depthwise' ? 4 : 6) : kind === 'depthwise' ? 1 : 3;
  const layer = { kind, type, form, bits: random.int(1, mostBits), activation: random.int(0, 3) };
  layer.hasOneScale = kind === 'lookup' || random.next() < 0.4;
  if (isMatrix) {
    const depth = form === 'blocks' || form === 'offsets' ? 32 * random.int(4, 20) : random.int(60, 700);
    const rows = random.pick([[1], [1], [2], [7], [2, 3], [37]]);
    const signs = kind === 'dense' && random.next() < 0.3 ? {} : undefined;
    return {
      ...layer,
      input: [...rows, depth],
      channels: random.int(33, 70),
      signs,
      hasNoBias: random.next() < 0.3,
    };
  }
  const window = { stride: pair(1, 2), dilation: pair(1, 2), padding: random.pick([SAME, VALID]) };
  const image = [random.pick([1, 1, 2]), ...pair(11, 14)];
  if (kind === 'depthwise') {
    const depth = random.int(120, 140);
    return { ...layer, window, kernel: pair(3, 4), input: [...image, depth], channels: depth * random.int(1, 2) };
  }
  const pool = {
    size: pair(1, 3),
    stride: pair(1, 3),
    padding: random.pick([SAME, VALID]),
    activation: random.pick([0, 0, 1]),
  };
  const signs = random.next() < 0.5 ? { pool: random.next() < 0.8 ? pool : undefined } : undefined;
  const channels = random.int(31, 67);
  if (signs && random.next() < 0.4)
    return { ...layer, bits: 0, signs, kernel: pair(1, 3), input: [...image, random.int(1, 3)], channels };
  return { ...layer, window, signs, kernel: pair(2, 3), input: [...image, random.pick([15, 16, 33, 80])], channels };
}

/** The files in fixtures/format-3, each with the layer that it was written from. So those models must not change. */
export const FROZEN_LAYERS = {
  'format-3/layer-int8': { input: [1, 6, 6, 16], channels: 24, bits: 3, form: 'tables', window: { stride: [2, 1] } },
  'format-3/layer-blocks': { kind: 'dense', type: 'FLOAT32', input: [2, 128], channels: 16, bits: 3, form: 'offsets' },
  'format-3/layer-depthwise': { kind: 'depthwise', type: 'FLOAT32', input: [1, 5, 5, 24], channels: 48, bits: 2 },
  'format-3/layer-rows': { kind: 'lookup', type: 'FLOAT32', input: [3, 50], channels: 40, bits: 2, form: 'ternary' },
  'format-3/layer-signs': {
    input: [1, 9, 9, 2],
    channels: 40,
    bits: 0,
    signs: { pool: { size: [3, 3], stride: [2, 2] } },
  },
};
