import { writeFlexOptions } from '../../src/format/flex-options.js';
import { Emitter } from '../../src/graph/emitter.js';
import { Model } from '../../src/graph/model.js';
import { ARRAY_TYPES, elementCount } from '../../src/graph/shapes.js';
import { Subgraph } from '../../src/graph/subgraph.js';
import { Tensor } from '../../src/graph/tensor.js';
import { writeModel } from '../../src/graph/write-model.js';
import { seeded } from './random.js';

export const [SAME, VALID] = [0, 1];
export const [RELU, RELU_N1_TO_1, RELU6] = [1, 2, 3];

export function quantization(scale, zeroPoint = 0, quantizedDimension = 0) {
  const scales = Float32Array.from([scale].flat());
  return { scale: scales, zeroPoint: new BigInt64Array(scales.length).fill(BigInt(zeroPoint)), quantizedDimension };
}

/**
 * Declares a model in a few lines. A size of −1 is one that may change, and is 1 in the file.
 *
 *     const net = new Net();
 *     const bytes = net.build(net.conv(net.binarize(net.input([1, 8, 8, 32])), { channels: 16 }));
 */
export class Net {
  subgraph = new Subgraph();

  constructor(seed = 1, model = new Model()) {
    this.random = seeded(seed);
    this.model = model;
    this.emit = new Emitter(this.subgraph);
    model.subgraphs.push(this.subgraph);
    model.buffers[0] ??= {};
  }

  spec(sizes, type = 'FLOAT32', quantization = undefined) {
    return { type, quantization, shape: sizes.map(Math.abs), signature: sizes.includes(-1) ? sizes : undefined };
  }

  input(sizes, type, quantization) {
    const input = this.subgraph.add(this.emit.tensor('input', this.spec(sizes, type, quantization)));
    this.subgraph.inputs.push(input);
    return input;
  }

  /** `values` is a list, one value for all, or a function of the index. */
  constant(shape, values, { type = 'FLOAT32', name, quantization } = {}) {
    const at = typeof values === 'function' ? values : (index) => values[index] ?? values;
    const data = ARRAY_TYPES[type].from({ length: elementCount(shape) }, (_, index) => at(index));
    const spec = { type, shape, quantization };
    const tensor = name === undefined ? this.emit.tensor('constant', spec) : new Tensor(name, spec);
    tensor.buffer = { data: new Uint8Array(data.buffer) };
    return tensor;
  }

  ints(values, shape = [values.length]) {
    return this.constant(shape, values, { type: 'INT32' });
  }

  /** Random signs, times `scale(channel)`. */
  signs(shape, { scale = () => 1, axis = 0, ...rest } = {}) {
    const scales = Array.from({ length: shape[axis] }, (_, channel) => scale(channel));
    const inner = elementCount(shape.slice(axis + 1));
    return this.constant(shape, (index) => this.random.sign() * scales[Math.floor(index / inner) % shape[axis]], rest);
  }

  /** Any operator. Numbers and lists among the inputs become float constants. */
  op(kind, inputs, { sizes, type, quantization, options } = {}) {
    const tensors = inputs.map((input) => {
      if (typeof input === 'number') return this.constant([], input);
      return Array.isArray(input) ? this.constant([input.length], input) : input;
    });
    const widest = tensors
      .filter(Boolean)
      .reduce((a, b) => (b.count > a.count || (b.count === a.count && !a.producer && a.data) ? b : a));
    const spec = this.spec([...(sizes ?? widest.dynamicShape)], type ?? 'FLOAT32', quantization);
    if (kind.startsWith('custom:')) return this.emit.op(kind, tensors, spec, options && writeFlexOptions(options));
    return this.emit.op(kind, tensors, spec, options);
  }

  binarize(x, offset = 0.1) {
    return this.op('SIGN', [this.op('ADD', [this.op('SIGN', [x]), offset])]);
  }

  windowed(x, kernel, stride, dilation, padding) {
    return [0, 1].map((axis) => {
      const size = x.dynamicShape[axis + 1];
      return size < 0
        ? -1
        : Math.ceil((size - (padding === SAME ? 0 : (kernel[axis] - 1) * dilation[axis])) / stride[axis]);
    });
  }

  conv(
    x,
    {
      channels = 16,
      kernel = [3, 3],
      stride = [1, 1],
      dilation = [1, 1],
      padding = VALID,
      groups = 1,
      activation = 0,
      ...rest
    } = {},
  ) {
    const {
      scale,
      name,
      bias = () => 0,
      filter = this.signs([channels, ...kernel, x.shape[3] / groups], { scale, name }),
      ...output
    } = rest;
    const sizes = [
      x.dynamicShape[0],
      ...this.windowed(x, filter.shape.slice(1, 3), stride, dilation, padding),
      filter.shape[0],
    ];
    const options = {
      padding,
      strideH: stride[0],
      strideW: stride[1],
      dilationHFactor: dilation[0],
      dilationWFactor: dilation[1],
      fusedActivationFunction: activation,
    };
    const biases = typeof bias === 'function' ? this.constant([filter.shape[0]], bias) : bias;
    return this.op('CONV_2D', [x, filter, biases], { sizes, options, ...output });
  }

  depthwise(x, { kernel = [3, 3], scale, filter = this.signs([1, ...kernel, x.shape[3]], { scale, axis: 3 }) } = {}) {
    const options = { padding: SAME, strideH: 1, strideW: 1, depthMultiplier: 1 };
    return this.op('DEPTHWISE_CONV_2D', [x, filter, this.constant([x.shape[3]], 0)], {
      sizes: x.dynamicShape,
      options,
    });
  }

  dense(
    x,
    {
      channels = 16,
      scale,
      name,
      bias,
      activation = 0,
      filter = this.signs([channels, x.shape.at(-1)], { scale, name }),
    } = {},
  ) {
    const options = { fusedActivationFunction: activation, keepNumDims: Number(x.shape.length > 2) };
    const sizes = [...x.dynamicShape.slice(0, -1), filter.shape[0]];
    return this.op('FULLY_CONNECTED', [x, filter, bias && this.constant([filter.shape[0]], bias)], { sizes, options });
  }

  pool(x, { kind = 'MAX_POOL_2D', size = [2, 2], stride = size, padding = VALID, activation = 0 } = {}) {
    const sizes = [x.dynamicShape[0], ...this.windowed(x, size, stride, [1, 1], padding), x.shape[3]];
    const options = {
      padding,
      filterHeight: size[0],
      filterWidth: size[1],
      strideH: stride[0],
      strideW: stride[1],
      fusedActivationFunction: activation,
    };
    return this.op(kind, [x], { sizes, options, type: x.type, quantization: x.quantization });
  }

  /** `amounts` are top, bottom, left and right. */
  pad(x, amounts, value) {
    const [batch, height, width, channels] = x.dynamicShape;
    const sizes = [batch, height + amounts[0] + amounts[1], width + amounts[2] + amounts[3], channels];
    const pads = this.ints([0, 0, ...amounts, 0, 0], [4, 2]);
    return value === 0 ? this.op('PAD', [x, pads], { sizes }) : this.op('PADV2', [x, pads, value], { sizes });
  }

  reshape(x, sizes) {
    return this.op('RESHAPE', [x, this.ints(sizes)], { sizes, type: x.type, quantization: x.quantization });
  }

  flatten(x) {
    return this.reshape(x, [x.dynamicShape[0], x.count / x.shape[0]]);
  }

  concat(a, b) {
    return this.op('CONCATENATION', [a, b], {
      sizes: [...a.dynamicShape.slice(0, -1), a.shape.at(-1) + b.shape.at(-1)],
      options: { axis: -1 },
    });
  }

  /** An unfolded batch norm. */
  affine(x, factor, offset) {
    const channels = [x.shape.at(-1)];
    return this.op('ADD', [this.op('MUL', [x, this.constant(channels, factor)]), this.constant(channels, offset)]);
  }

  build(...outputs) {
    this.subgraph.outputs.push(...outputs);
    return writeModel(this.model);
  }
}

/** The bytes of the model that `declare` builds on one input. It returns an output, or a list of them. */
export function declared(sizes, declare, seed = 1) {
  const net = new Net(seed);
  return net.build(...[declare(net, net.input(sizes))].flat());
}
