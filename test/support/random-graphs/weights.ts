/** Random filters: which values they take, and how a file holds them. `axis` is that of the output channels. */
import { elementCount } from '../../../src/graph/shapes.js';
import { Tensor } from '../../../src/graph/tensor.js';
import { columnAxis } from '../../../src/weights/low-bit.js';
import { quantization } from '../net.js';

const listOf = (length, item) => Array.from({ length }, (_, index) => item(index));
const channelOf = (shape, axis) => {
  const inner = elementCount(shape.slice(axis + 1));
  return (index) => Math.floor(index / inner) % shape[axis];
};

/** The factor that keeps a layer's outputs about as large as its inputs. */
export const gainOf = (shape, axis) => 2 ** -Math.round(Math.log2(elementCount(shape) / shape[axis]) / 2);

/** Each returns a function that draws one value, about 1 in size. */
function levels(net) {
  const { random } = net;
  const palette = (count) => {
    const entries = listOf(count, () =>
      net.exact ? random.int(-24, 24) / 16 : Math.fround(random.between(-1.7, 1.7)),
    );
    return () => random.pick(entries);
  };
  return net.oneOf({
    'binary weights': () => random.sign,
    'weights of 0 and 1': () => () => random.int(0, 1),
    'ternary weights': () => () => random.sign() * random.int(0, 1),
    'a uniform grid': () => {
      const half = 2 ** random.int(1, 7);
      const middle = random.pick([0, 0.5]);
      return () => (random.int(-half, half - 1) + middle) / half;
    },
    'up to 16 clusters': () => palette(random.int(2, 16)),
    'up to 256 clusters': () => palette(random.pick([17, 32, 33, 64, 100, 128, 129, 255, 256, 257])),
    'pruned clusters': () => {
      const pick = palette(7);
      return () => (random.chance(0.6) ? 0 : pick());
    },
  });
}

/** Moves a tenth of the values by a few units in their last place, as straight-through training does. */
function nudge(net, values) {
  const bits = new Int32Array(values.buffer);
  net.traits.add('a few ulps off');
  for (let index = 0; index < values.length; index++)
    if (values[index] !== 0 && net.random.chance(0.1)) bits[index] += net.random.int(-2, 2);
  return values;
}

function scaledValues(shape, draw, scaleAt) {
  return Float32Array.from({ length: elementCount(shape) }, (_, index) => draw(index) * Math.fround(scaleAt(index)));
}

function channelScales(net, shape, axis, scale = net.factor) {
  const [channel, gain] = [channelOf(shape, axis), gainOf(shape, axis)];
  const scales = listOf(shape[axis], () => scale() * gain);
  return (index) => scales[channel(index)];
}

function blockSize(net, shape) {
  return net.random.pick([8, 16, 32, 64, 128].filter((size) => shape.at(-1) % size === 0)) ?? shape.at(-1);
}

/** Multiplies each input channel by a factor of its own, as exporters do with the gains of a LayerNorm. */
function foldNorm(net, values, shape, axis) {
  const inputAxis = columnAxis({ shape, axis });
  const column = channelOf(shape, inputAxis);
  const gains = listOf(shape[inputAxis], () => Math.fround(net.factor()));
  net.traits.add('a scale for each column');
  for (let index = 0; index < values.length; index++) values[index] *= gains[column(index)];
}

export function floatValues(net, shape, axis) {
  const { random } = net;
  const gain = gainOf(shape, axis);
  const values = net.oneOf({
    'one scale': () => scaledValues(shape, levels(net), () => gain),
    'a scale for each channel': () => scaledValues(shape, levels(net), channelScales(net, shape, axis)),
    'a scale for each block': () => {
      const size = blockSize(net, shape);
      const scales = listOf(elementCount(shape) / size, () => net.magnitude() * gain);
      return scaledValues(shape, levels(net), (index) => scales[Math.floor(index / size)]);
    },
    'a table for each channel': () => {
      const [count, channel] = [random.int(2, 16), channelOf(shape, axis)];
      const tables = listOf(shape[axis], () => listOf(count, () => 3 * net.offset()));
      return scaledValues(
        shape,
        (index) => random.pick(tables[channel(index)]),
        () => gain,
      );
    },
    'a table for each few channels': () => {
      const channel = channelOf(shape, axis);
      const run = random.pick([2, 3, 8, 16]);
      const tables = listOf(Math.ceil(shape[axis] / run), () => listOf(4, () => 3 * net.offset()));
      return scaledValues(
        shape,
        (index) => random.pick(tables[Math.floor(channel(index) / run)]),
        () => gain,
      );
    },
    'a scale and an offset for each block': () => {
      const size = blockSize(net, shape);
      const top = 2 ** random.int(1, 4) - 1;
      const fraction = random.pick([1, 16]);
      const offsets = listOf(elementCount(shape) / size, () => random.int(0, top * fraction) / fraction);
      const scales = offsets.map(() => (2 * net.magnitude() * gain) / (top + 1));
      const blockOf = (index) => Math.floor(index / size);
      return scaledValues(
        shape,
        (index) => random.int(0, top) - offsets[blockOf(index)],
        (index) => scales[blockOf(index)],
      );
    },
    'pruned weights': () => {
      const kept = random.pick([0.02, 0.2, 0.5]);
      const value = random.chance(0.5)
        ? levels(net)
        : () => (net.exact ? random.int(-200, 200) / 128 : random.between(-1.7, 1.7));
      const zero = random.chance(0.3) ? () => 0 * random.sign() : () => 0;
      return scaledValues(
        shape,
        () => (random.chance(kept) ? value() : zero()),
        () => gain,
      );
    },
    'ordinary weights':
      !net.exact &&
      (() =>
        scaledValues(
          shape,
          () => random.between(-1.7, 1.7),
          () => gain,
        )),
    'roughly clustered':
      !net.exact &&
      (() =>
        scaledValues(
          shape,
          () => random.sign() * random.between(0.995, 1.005),
          () => gain,
        )),
  });
  if (random.chance(0.2)) foldNorm(net, values, shape, axis);
  if (random.chance(0.05)) values[random.pick([0, values.length - 1, random.int(0, values.length - 1)])] = 2.75 * gain;
  return !net.exact && random.chance(0.25) ? nudge(net, values) : values;
}

/** Cuts off the bits that float16 lacks. Equal values stay equal. */
function float16Bits(value) {
  const [bits] = new Uint32Array(Float32Array.of(value).buffer);
  const exponent = ((bits >>> 23) & 0xff) - 112;
  return ((bits >>> 16) & 0x8000) | (exponent > 0 ? (exponent << 10) | ((bits >>> 13) & 0x3ff) : 0);
}

function withData(net, spec, values) {
  const tensor = net.emit.tensor('constant', spec);
  tensor.buffer = { data: new Uint8Array(values.buffer) };
  return tensor;
}

export function throughFloat16(net, shape, values) {
  const stored = withData(net, { type: 'FLOAT16', shape }, Uint16Array.from(values, float16Bits));
  return net.op('DEQUANTIZE', [stored]);
}

/** Compresses the last axis, as the converter does for a pruned filter. */
export function throughDensify(net, shape, values) {
  const [segments, indices, kept] = [[0], [], []];
  values.forEach((value, index) => {
    if (value !== 0 || index === 0) {
      indices.push(index % shape.at(-1));
      kept.push(value);
    }
    if ((index + 1) % shape.at(-1) === 0) segments.push(kept.length);
  });
  const [arraySegments, arrayIndices] = [segments, indices].map((list) => ({ values: list }));
  const dimMetadata = [
    ...shape.slice(0, -1).map((denseSize) => ({ format: 0, denseSize })),
    { format: 1, arraySegmentsType: 1, arraySegments, arrayIndicesType: 1, arrayIndices },
  ];
  const sparsity = { traversalOrder: shape.map((_, axis) => axis), dimMetadata };
  const sparse = new Tensor(`sparse_${net.subgraph.tensors.length}`, { type: 'FLOAT32', shape }, { sparsity });
  sparse.buffer = { data: new Uint8Array(Float32Array.from(kept).buffer) };
  return net.op('DENSIFY', [sparse]);
}

/** An INT8 or INT4 filter. */
export function integerFilter(net, shape, axis, { type = 'INT8', isPerChannel = net.random.chance(0.6) } = {}) {
  const { random } = net;
  const top = type === 'INT4' ? 7 : 127;
  const channel = channelOf(shape, axis);
  const table = (count) => listOf(count, () => random.int(-top, top));
  const picksFrom = (tables) => (index) => random.pick(tables[channel(index) % tables.length]);
  const draw = net.oneOf({
    'binary integers': () => picksFrom([[-top, top]]),
    'ternary integers': () => picksFrom([[-top, 0, top]]),
    'a magnitude for each channel': () => picksFrom(table(shape[axis]).map((size) => [size, -size])),
    'clustered integers': () => picksFrom([table(random.pick([3, 4, 8, 16, 32, 64, 128]))]),
    'integers clustered in each channel': () => picksFrom(listOf(shape[axis], () => table(4))),
    'pruned integers': () => () => (random.chance(0.2) ? random.int(-top, top) : 0),
    'ordinary integers': () => () => random.int(-top, top),
  });
  const scales = listOf(isPerChannel ? shape[axis] : 1, () => (net.magnitude() * gainOf(shape, axis)) / (top + 1));
  const spec = { type, shape, quantization: quantization(scales, 0, isPerChannel ? axis : 0) };
  const values = Int8Array.from({ length: elementCount(shape) }, (_, index) => draw(index));
  if (type === 'INT8') return withData(net, spec, values);
  const pair = (_, index) => (values[2 * index] & 15) | (values[2 * index + 1] << 4);
  return withData(net, spec, Uint8Array.from({ length: Math.ceil(values.length / 2) }, pair));
}

/** Latent weights with their quantizer after them, as where a converter does not fold it. */
function liveBinaryFilter(net, shape, axis) {
  const { random } = net;
  const latent = (sizes) => net.constant(sizes, () => random.sign() * random.between(0.01, 1.5));
  const along = shape.map((size, each) => (each === axis ? size : 1));
  const gain = gainOf(shape, axis);
  const scaled = (signs) => net.op('MUL', [signs, net.constant(along, () => net.magnitude() * gain)]);
  return net.oneOf({
    'a live SIGN': () => scaled(net.op('SIGN', [latent(shape)])),
    'a live sign chain': () => {
      const order = shape.map((_, each) => each).reverse();
      return scaled(net.transpose(net.binarize(latent(shape.toReversed())), order));
    },
    'a live select': () =>
      scaled(net.op('SELECT_V2', [net.compare('GREATER_EQUAL', latent(shape), 0), 1, -1], { sizes: shape })),
    "IR-Net's quantizer": () => {
      const exponents = net.constant(along, () => Math.log2(gain) + random.int(-1, 0) + random.between(-0.4, 0.4));
      return net.op('MUL', [
        net.op('SIGN', [latent(shape)]),
        net.op('POW', [2, net.op('ROUND', [exponents])], { sizes: along }),
      ]);
    },
  });
}

/** ±k, with its own k for each channel. */
export function binaryFilter(net, shape, axis = 0) {
  const { random } = net;
  if (random.chance(0.15)) return liveBinaryFilter(net, shape, axis);
  const scaleAt = random.chance(0.3) ? () => gainOf(shape, axis) : channelScales(net, shape, axis);
  const values = scaledValues(shape, random.sign, scaleAt);
  return net.constant(shape, !net.exact && random.chance(0.25) ? nudge(net, values) : values);
}

/** Any filter that a float layer can read. */
export function floatFilter(net, shape, axis = 0) {
  const { random } = net;
  if (random.chance(0.6)) return net.constant(shape, floatValues(net, shape, axis));
  return net.oneOf({
    float16: () => throughFloat16(net, shape, floatValues(net, shape, axis)),
    sparse: () => throughDensify(net, shape, floatValues(net, shape, axis)),
    'int8, dequantized': () => net.op('DEQUANTIZE', [integerFilter(net, shape, axis)]),
    'a binary filter': () => binaryFilter(net, shape, axis),
    'unused scales': () => {
      const unused = quantization(listOf(shape[axis], net.magnitude), 0, axis);
      return net.constant(shape, floatValues(net, shape, axis), { quantization: unused });
    },
    'live block scales': () => {
      const size = blockSize(net, shape);
      const blocks = elementCount(shape) / size;
      const signs = net.op('SIGN', [net.constant([blocks, size], () => random.between(-1, 1))]);
      const scales = net.constant([blocks, 1], () => net.magnitude() * gainOf(shape, axis));
      return net.reshape(net.op('MUL', [signs, scales]), shape);
    },
  });
}
