/** Turns the description of one operator into a model and its inputs. Types have the names that forms give them. */
import { BUILTIN_OPERATORS, TENSOR_TYPES, TFLITE } from '../../../src/format/tflite-tables.js';
import { builtinOptions } from '../../../src/graph/operator-options.js';
import { ARRAY_TYPES, elementCount, TYPE_BITS } from '../../../src/graph/shapes.js';
import { Tensor } from '../../../src/graph/tensor.js';
import { Net, quantization } from '../../support/net.js';

const TYPES = {
  f16: ['FLOAT16'],
  f32: ['FLOAT32'],
  bool: ['BOOL'],
  i8: ['INT8'],
  u8: ['UINT8'],
  i16: ['INT16'],
  i32: ['INT32'],
  i64: ['INT64'],
  q2: ['INT2', 1, 0],
  q4: ['INT4', 1 / 4, 0],
  q8: ['INT8', 1 / 32, 3],
  qu8: ['UINT8', 1 / 32, 128],
  q16: ['INT16', 1 / 4096, 0],
};
const BLOCK = 32;

/** An input of the model, or an output. `rest` may give `values`, `positive`, `scale`, `zeroPoint` and `axis`. */
export const given = (type, shape, rest = {}) => ({ type, shape, ...rest });
export const stored = (type, shape, rest = {}) => ({ type, shape, isStored: true, ...rest });
export const ints = (values, shape = [values.length]) => stored('i32', shape, { values });

/** Neighbouring channels and blocks get very different scales, so that a kernel which mixes them up is far off. */
const scaleOfPart = (part) => [1, 0.25, 0.5][part % 3];

function draw(random, { type, positive }) {
  const [name, scale, zeroPoint] = TYPES[type.split('/')[0]];
  const sign = positive || /^u/.test(type) ? 1 : random.sign();
  const size = 0.25 + 1.5 * random.next();
  if (name === 'BOOL') return Number(random.sign() > 0);
  if (name === 'FLOAT16') return (sign < 0 ? 0x8000 : 0) + 0x3400 + Math.floor(size * 0x600);
  if (name === 'INT2') return sign < 0 ? -Math.ceil(size) : Math.floor(size);
  if (scale) return Math.round((sign * size) / scale) + zeroPoint;
  return name.startsWith('FLOAT') ? sign * size : sign * Math.ceil(3 * size);
}

export function toBytes(type, values) {
  const bits = TYPE_BITS[type];
  if (type === 'INT64') return new Uint8Array(BigInt64Array.from(values, BigInt).buffer);
  if (bits >= 8) return new Uint8Array((ARRAY_TYPES[type] ?? Uint16Array).from(values).buffer);
  const bytes = new Uint8Array(Math.ceil((values.length * bits) / 8));
  for (const [index, value] of values.entries())
    bytes[(index * bits) >> 3] |= (value & (2 ** bits - 1)) << ((index * bits) % 8);
  return bytes;
}

function specOf(operand) {
  const [name, layout] = operand.type.split('/');
  const { shape, axis = 0, scale = TYPES[name][1], zeroPoint = TYPES[name][2] } = operand;
  const scales =
    layout === 'channel'
      ? Array.from({ length: shape[axis] }, (_, i) => scale * scaleOfPart(operand.isAlike ? 0 : i))
      : scale;
  return {
    type: TYPES[name][0],
    shape,
    quantization: scale && quantization(scales, zeroPoint, layout === 'channel' ? axis : 0),
  };
}

function makeBlockwise(net, tensor) {
  const shape = [tensor.shape[0], tensor.shape[1] / BLOCK];
  const scales = net.subgraph.add(net.emit.tensor('scales', { type: 'FLOAT16', shape }));
  const halves = Array.from({ length: elementCount(shape) }, (_, i) => 0x2400 + 0x400 * Math.log2(scaleOfPart(i)));
  scales.buffer = { data: toBytes('FLOAT16', halves) };
  const details = TFLITE.create('BlockwiseQuantization', { zeroPoints: -1, blockSize: BLOCK });
  tensor.quantization = { quantizedDimension: 0, detailsType: 2, details };
  tensor.quantizationTensors = { scales };
}

/** A constant with the same real values, in the type `widenedTo`. */
function widened(net, { type, widenedTo, axis = 0 }, { shape, quantization }, values) {
  if (widenedTo === 'INT8') return net.constant(shape, values, { type: widenedTo, quantization });
  const { scale, zeroPoint } = quantization;
  const scaleAt = (index) =>
    type.endsWith('/block')
      ? scaleOfPart(Math.floor(index / BLOCK)) / 64
      : scale[Math.floor(index / elementCount(shape.slice(axis + 1))) % scale.length];
  return net.constant(shape, (index) => (values[index] - Number(zeroPoint[0])) * scaleAt(index));
}

/** The constant as a sparse one that leaves no value out, behind a DENSIFY. */
function densified(net, constant) {
  const { name, shape, count, buffer } = constant;
  const row = shape.at(-1);
  const arraySegments = { values: Array.from({ length: count / row + 1 }, (_, index) => index * row) };
  const arrayIndices = { values: Array.from({ length: count }, (_, index) => index % row) };
  const dimMetadata = [
    ...shape.slice(0, -1).map((denseSize) => ({ format: 0, denseSize })),
    { format: 1, arraySegmentsType: 1, arraySegments, arrayIndicesType: 1, arrayIndices },
  ];
  const sparse = new Tensor(name, constant, { sparsity: { traversalOrder: [...shape.keys()], dimMetadata } });
  return net.emit.op('DENSIFY', [Object.assign(sparse, { buffer })], constant);
}

/** With `isWrapped`, inputs are flat, and casts make every input and output a type that LiteRT.js takes. */
export function buildProbe({ kind, inputs, outputs, options, intermediates, version }, isWrapped = false) {
  const net = new Net();
  const feeds = [];
  const needsCast = ({ type }) => isWrapped && type !== 'FLOAT32' && type !== 'INT32';
  const operands = inputs.map((operand) => {
    if (!operand) return undefined;
    const spec = specOf(operand);
    if (operand.isVariable) {
      const source = TFLITE.create('Tensor', { type: TENSOR_TYPES.indexOf(spec.type), isVariable: 1, shape: [] });
      return new Tensor(`state_${inputs.indexOf(operand)}`, spec, { ...source, name: '' });
    }
    const values = operand.values ?? Array.from({ length: elementCount(spec.shape) }, () => draw(net.random, operand));
    if (operand.widenedTo) return widened(net, operand, spec, values);
    if (operand.isStored) {
      const constant = net.emit.tensor('constant', spec);
      constant.buffer = { data: toBytes(spec.type, values) };
      if (operand.type.endsWith('/block')) makeBlockwise(net, constant);
      return operand.isDensified ? densified(net, constant) : constant;
    }
    feeds.push({ type: needsCast(spec) ? 'INT32' : spec.type, values });
    if (!isWrapped) return net.input(spec.shape, spec.type, spec.quantization);
    const fed = net.reshape(net.input([values.length], feeds.at(-1).type), spec.shape);
    return needsCast(spec) ? net.emit.op('CAST', [fed], spec) : fed;
  });
  const results = outputs.map((output) => net.emit.tensor('output', specOf(output)));
  const operator = net.emit.operator(kind, operands, [...results], options && builtinOptions(...options));
  // By default the oldest version, so that the form alone decides.
  const builtinCode = BUILTIN_OPERATORS.indexOf(kind);
  operator.code = {
    builtinCode,
    deprecatedBuiltinCode: Math.min(builtinCode, 127),
    version: version ?? (kind === 'BROADCAST_TO' ? 2 : 1),
  };
  operator.intermediates = intermediates?.map((each) => net.subgraph.add(net.emit.tensor('inner', specOf(each))));
  if (kind === 'SHAPE' || feeds.length === 0) {
    // Runtimes work out constants ahead of time, and some then fail to give them as an output.
    const [{ type, count, shape }] = results;
    feeds.push({ type, values: new Array(count).fill(0) });
    results[0] = net.emit.map('ADD', results[0], [net.reshape(net.input([count], type), shape)]);
  }
  const ends = results.map((result) => (needsCast(result) ? net.emit.map('CAST', result, [], 'FLOAT32') : result));
  return { bytes: net.build(...ends), feeds };
}
