/** Layers with weights, in float, dynamic-range and integer form. */
import { quantization, SAME, VALID } from '../net.js';
import { floatFilter, integerFilter } from './weights.js';

export const WIDTHS = [1, 7, 16, 24, 32, 32, 33, 48, 64];

/**
 * A layer of any kind that fits `x`. `form.filter(shape, axis)` makes its weights, and `form.bias(filter, channels)` its
 * bias; `form.output` is its type and quantization.
 */
function anyLayer(net, x, form) {
  const { random } = net;
  const [depth, isImage] = [x.shape.at(-1), x.shape.length === 4];
  const channels = form.channels ?? random.pick(WIDTHS);
  const keepsShape = form.channels !== undefined;
  const asymmetricQuantizeInputs = Number(form.isHybrid && random.chance(0.6));
  const layer = (kind, inputs, sizes, options) => net.op(kind, inputs, { sizes, options, ...form.output });
  const withChannels = (count) => [...x.dynamicShape.slice(0, -1), count];
  const window = () => ({
    padding: SAME,
    strideH: 1,
    strideW: 1,
    fusedActivationFunction: net.activation(),
  });
  return net.oneOf({
    dense: () => {
      const filter = form.filter([channels, depth], 0, 'dense');
      const bias = random.chance(0.7) ? form.bias(filter, channels) : undefined;
      const keepNumDims = Number(x.shape.length > 2);
      const options = { fusedActivationFunction: net.activation(), keepNumDims, asymmetricQuantizeInputs };
      return layer('FULLY_CONNECTED', [x, filter, bias], withChannels(channels), options);
    },
    'batch matmul':
      !form.lacksMatmul &&
      x.shape.length > 2 &&
      (() => {
        const adjY = random.int(0, 1);
        const batches = x.shape.length === 3 && x.isStatic && random.chance(0.4) ? [x.shape[0]] : [];
        const shape = [...batches, ...(adjY ? [channels, depth] : [depth, channels])];
        const filter = form.filter(shape, shape.length - 1 - adjY, 'matmul');
        return layer('BATCH_MATMUL', [x, filter], withChannels(channels), { adjY, asymmetricQuantizeInputs });
      }),
    convolution:
      isImage &&
      (() => {
        const groups = !form.isHybrid && (depth % 2) + (channels % 2) === 0 && random.chance(0.1) ? 2 : 1;
        const filter = form.filter([channels, random.int(1, 3), random.int(1, 3), depth / groups], 0, 'convolution');
        const stride = keepsShape ? [1, 1] : [random.pick([1, 1, 2]), random.pick([1, 1, 2])];
        const dilation = !stride.includes(2) && !form.isHybrid && random.chance(0.2) ? [2, 1] : [1, 1];
        const fits = dilation[0] === 1 && filter.shape[1] <= x.shape[1] && filter.shape[2] <= x.shape[2];
        const padding = fits && !keepsShape ? random.pick([SAME, VALID]) : SAME;
        const bias = form.bias(filter, channels);
        return net.conv(x, { filter, bias, stride, dilation, padding, activation: net.activation(), ...form.output });
      }),
    depthwise:
      isImage &&
      (() => {
        const depthMultiplier = keepsShape || depth > 32 ? 1 : random.pick([1, 1, 2]);
        const [count, side] = [depth * depthMultiplier, random.pick([3, 5, 7])];
        const filter = form.filter([1, side, side, count], 3, 'depthwise');
        const inputs = [x, filter, form.bias(filter, count)];
        return layer('DEPTHWISE_CONV_2D', inputs, withChannels(count), { ...window(), depthMultiplier });
      }),
    'transposed convolution':
      isImage &&
      x.isStatic &&
      !keepsShape &&
      !form.isHybrid &&
      x.shape[1] * x.shape[2] <= 9 &&
      (() => {
        const sizes = [x.shape[0], 2 * x.shape[1], 2 * x.shape[2], channels];
        const filter = form.filter([channels, 2, 2, depth], 0, 'convolution');
        const inputs = [net.ints(sizes), filter, x, ...(random.chance(0.5) ? [form.bias(filter, channels)] : [])];
        return layer('TRANSPOSE_CONV', inputs, sizes, { padding: SAME, strideH: 2, strideW: 2 });
      }),
  });
}

const floatBias = (net) => (_, channels) => net.constant([channels], net.offset);

/** With `channels`, the layer keeps every other size. */
export function floatLayer(net, x, channels = undefined) {
  return anyLayer(net, x, { channels, filter: (shape, axis) => floatFilter(net, shape, axis), bias: floatBias(net) });
}

/** Float activations and integer weights. The kernel rounds its input to 8 bits, and a float twin does not. */
export function dynamicRangeLayer(net, x) {
  net.slack += 0.03;
  const filter = (shape, axis, kind) => {
    const isPerChannel = kind === 'depthwise' || (kind !== 'matmul' && net.random.chance(0.5));
    const type = kind === 'dense' && shape[1] % 2 === 0 && net.random.chance(0.25) ? 'INT4' : 'INT8';
    return integerFilter(net, shape, axis, { type, isPerChannel });
  };
  return anyLayer(net, x, { isHybrid: true, filter, bias: floatBias(net) });
}

/** A type and quantization that hold values up to about 4. */
export function integerActivation(net, type) {
  const range = net.random.between(3, 5);
  if (type === 'INT16') return { type, quantization: quantization(range / 32767) };
  return { type, quantization: quantization(range / 127, net.random.int(-20, 20)) };
}

function integerLayer(net, x) {
  const { random } = net;
  const filter = (shape, axis, kind) => {
    const isPerChannel = kind !== 'matmul' && random.chance(kind === 'dense' ? 0.3 : 0.8);
    const type = x.type === 'INT8' && kind === 'dense' && !isPerChannel && random.chance(0.2) ? 'INT4' : 'INT8';
    return integerFilter(net, shape, axis, { type, isPerChannel });
  };
  const bias = ({ quantization: { scale } }, channels) => {
    const scales = [...scale].map((each) => each * x.affine.scale);
    const steps = Array.from({ length: channels }, (_, channel) =>
      Math.round(net.offset() / scales[channel % scales.length]),
    );
    const isWide = x.type === 'INT16';
    const tensor = net.emit.tensor('bias', {
      type: isWide ? 'INT64' : 'INT32',
      shape: [channels],
      quantization: quantization(scales),
    });
    tensor.buffer = {
      data: new Uint8Array((isWide ? BigInt64Array.from(steps, BigInt) : Int32Array.from(steps)).buffer),
    };
    return tensor;
  };
  return anyLayer(net, x, { filter, bias, lacksMatmul: x.type === 'INT16', output: integerActivation(net, x.type) });
}

/** Integer layers and operators on an INT8 or INT16 tensor. Kernels differ by a step in how they round. */
export function integerLayers(net, input) {
  let x = input;
  for (let layers = net.random.int(1, 2); layers > 0; layers--) {
    net.slack += x.type === 'INT8' ? 0.04 : 0.002;
    const y = integerLayer(net, x);
    const output = integerActivation(net, x.type);
    x = net.random.chance(0.5)
      ? y
      : net.oneOf({
          'integer ADD': () => {
            // It doubles what the layer's kernels differ by.
            net.slack *= 2;
            return net.like('ADD', y, [y], output);
          },
          'integer RELU': () => net.like('RELU', y, [], output),
          'integer ABS': () => net.like('ABS', y),
          'integer MAXIMUM': () => net.like('MAXIMUM', y, [y]),
          'integer LEAKY_RELU': () => net.like('LEAKY_RELU', y, [], { ...output, options: { alpha: 0.25 } }),
          'integer QUANTIZE': () => net.like('QUANTIZE', y, [], output),
          'integer pooling': y.shape.length === 4 && (() => net.pool(y, { padding: SAME })),
          'integer flatten': y.count < 300 && (() => net.flatten(y)),
        });
  }
  return x;
}
