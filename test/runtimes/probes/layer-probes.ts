/** One-operator models for the builtins that have weights, in every form of quantization. */
import { given, ints, stored } from './operand.js';

/** The types of the data and of the weights. */
const PAIRS = [
  ['f32', 'f32'],
  ['qu8', 'qu8'],
  ['q16', 'q16'],
  ...['f32', 'q8', 'q16'].flatMap((data) =>
    ['q8', 'q8/channel', 'q4', 'q4/channel', 'q2', 'q2/channel'].map((weights) => [data, weights]),
  ),
];
const DATA_SCALES = { q8: 1 / 32, qu8: 1 / 32, q16: 1 / 4096 };
const WEIGHT_SCALES = { q2: 1 / 8, q4: 1 / 32, q8: 1 / 256, qu8: 1 / 256, q16: 1 / 32768 };

function filter(type, shape, axis = 0) {
  return stored(type, shape, { axis, scale: WEIGHT_SCALES[type.split('/')[0]], zeroPoint: type === 'qu8' ? 128 : 0 });
}

function bias(data, weights, channels) {
  if (data === 'f32') return stored('f32', [channels]);
  const layout = weights.type.endsWith('/channel') ? '/channel' : '';
  return stored((data === 'q16' ? 'i64' : 'i32') + layout, [channels], { scale: DATA_SCALES[data] * weights.scale });
}

const WINDOW = { padding: 1, strideW: 1, strideH: 1 };

function convolution(data, type, groups = 1, [side, window, depth, channels] = [4, 3, 8, 8]) {
  const weights = filter(type, [channels, window, window, depth / groups]);
  return {
    kind: 'CONV_2D',
    inputs: [given(data, [2, side, side, depth]), weights, bias(data, weights, channels)],
    outputs: [given(data, [2, side - window + 1, side - window + 1, channels])],
    options: ['Conv2DOptions', WINDOW],
  };
}

function depthwise(data, type) {
  const weights = filter(type, [1, 3, 3, 8], 3);
  return {
    kind: 'DEPTHWISE_CONV_2D',
    inputs: [given(data, [2, 4, 5, 8]), weights, bias(data, weights, 8)],
    outputs: [given(data, [2, 2, 3, 8])],
    options: ['DepthwiseConv2DOptions', { ...WINDOW, depthMultiplier: 1 }],
  };
}

function transposed(data, type) {
  const weights = filter(type, [8, 3, 3, 8]);
  return {
    kind: 'TRANSPOSE_CONV',
    inputs: [ints([2, 4, 5, 8]), weights, given(data, [2, 2, 3, 8]), bias(data, weights, 8)],
    outputs: [given(data, [2, 4, 5, 8])],
    options: ['TransposeConvOptions', WINDOW],
  };
}

function dense(data, type, rows = 2, [outputs, inputs] = [16, 64]) {
  const weights = filter(type, [outputs, inputs]);
  return {
    kind: 'FULLY_CONNECTED',
    inputs: [given(data, [rows, inputs]), weights, bias(data, weights, outputs)],
    outputs: [given(data, [rows, outputs])],
    options: ['FullyConnectedOptions', { asymmetricQuantizeInputs: Number(data === 'f32' && type !== 'f32') }],
  };
}

function stacked({ inputs, outputs: [output], options: [table, options], ...rest }) {
  const stack = (rows) => ({ ...rows, shape: [1, ...rows.shape] });
  return {
    ...rest,
    inputs: inputs.with(0, stack(inputs[0])),
    outputs: [stack(output)],
    options: [table, { ...options, keepNumDims: 1 }],
  };
}

function matmul(data, type, adjY = 0, batch = [2], rows = 3) {
  return {
    kind: 'BATCH_MATMUL',
    inputs: [given(data, [...batch, rows, 32]), filter(type, adjY ? [16, 32] : [32, 16], adjY ? 0 : 1)],
    outputs: [given(data, [...batch, rows, 16])],
    options: ['BatchMatMulOptions', { adjY, asymmetricQuantizeInputs: Number(data === 'f32' && type !== 'f32') }],
  };
}

/** A dynamic-range kernel scales each row of its input by itself, so the rows differ in size. */
function nestedMatmul(data, type) {
  const probe = matmul(data, type, 0, [2, 3]);
  const values = Array.from({ length: 18 * 32 }, (_, at) => Math.sin(at) * (1 + Math.floor(at / 32)));
  if (data === 'f32') probe.inputs[0].values = values;
  return probe;
}

function lookup(type, output) {
  const table = filter(type, [6, 64]);
  const result = given(output, [3, 64], output === type ? { scale: table.scale, zeroPoint: table.zeroPoint } : {});
  return { kind: 'EMBEDDING_LOOKUP', inputs: [given('i32', [3], { values: [4, 0, 2] }), table], outputs: [result] };
}

const state = (type, shape, rest) => given(type, shape, { isVariable: true, ...rest });
const four = (make) => Array.from({ length: 4 }, make);
const absent = (count) => new Array(count).fill(undefined);
const TANH = 4;

function lstm(data, type, kind) {
  const isSequence = kind !== 'LSTM';
  const steps = isSequence ? [3] : [];
  const isInteger = data !== 'f32';
  const hidden = isInteger ? { scale: data === 'q8' ? 1 / 128 : 1 / 32768, zeroPoint: 0 } : {};
  const gates = [...four(() => filter(type, [8, 16])), ...four(() => filter(type, [8, 8]))];
  return {
    kind,
    inputs: [
      given(data, [1, ...steps, 16]),
      ...gates,
      ...absent(3),
      ...four(() => bias(data, { ...gates[0], type: 'q8' }, 8)),
      ...absent(2),
      state(data, [1, 8], hidden),
      state(isInteger ? 'q16' : 'f32', [1, 8]),
      ...absent(4),
    ],
    outputs: [given(data, [1, ...steps, 8], hidden)],
    intermediates: isInteger ? [...four(() => given('q16', [0])), given(data, [0], hidden)] : undefined,
    options: [isSequence ? 'UnidirectionalSequenceLSTMOptions' : 'LSTMOptions', { fusedActivationFunction: TANH }],
  };
}

/** The optional parts of an LSTM, by the positions of their operands. */
function* lstmVariants() {
  const plain = lstm('f32', 'f32', 'UNIDIRECTIONAL_SEQUENCE_LSTM');
  const changed = (positions, operand) => ({
    ...plain,
    inputs: plain.inputs.map((input, at) => (positions.includes(at) ? operand : input)),
  });
  yield changed([1, 5, 12], undefined);
  yield changed([9, 10, 11], stored('f32', [8]));
  yield changed([16], stored('f32', [8, 8]));
  yield changed([20, 21, 22, 23], stored('f32', [8]));
}

function rnn(type, kind) {
  const steps = kind === 'RNN' ? [] : [3];
  return {
    kind,
    inputs: [
      given('f32', [1, ...steps, 16]),
      filter(type, [8, 16]),
      filter(type, [8, 8]),
      stored('f32', [8]),
      state('f32', [1, 8]),
    ],
    outputs: [given('f32', [1, ...steps, 8])],
    options: [kind === 'RNN' ? 'RNNOptions' : 'SequenceRNNOptions'],
  };
}

function svdf(data, type) {
  const isInteger = data !== 'f32';
  const time = filter(isInteger ? 'q16' : type, [8, 4]);
  return {
    kind: 'SVDF',
    inputs: [
      given(data, [1, 16]),
      filter(type, [8, 16]),
      time,
      isInteger ? stored('i32', [8], { scale: time.scale / 4096 }) : stored('f32', [8]),
      state(isInteger ? 'q16' : 'f32', [1, 32]),
    ],
    outputs: [given(data, [1, 8])],
    options: ['SVDFOptions', { rank: 1, fusedActivationFunction: 1 }],
  };
}

const withActivation = (probe, fusedActivationFunction) => ({
  ...probe,
  options: [probe.options[0], { ...probe.options[1], fusedActivationFunction }],
});

/** Windows of 3×3 that are 8 apart, so that one covers a corner of the image. */
function skipping({ inputs, outputs: [output], options: [table, options], ...rest }) {
  return {
    ...rest,
    inputs: inputs.with(0, { ...inputs[0], shape: [2, 7, 7, 8] }),
    outputs: [{ ...output, shape: [2, 1, 1, 8] }],
    options: [table, { ...options, padding: 0, strideH: 8, strideW: 8 }],
  };
}

/** Dynamic-range kernels choose their code by size. */
function* atOtherSizes(pair) {
  yield dense(...pair, 1, [10, 96]);
  yield { ...dense(...pair, 1, [64, 64]), options: ['FullyConnectedOptions'] };
  yield dense(...pair, 49, [64, 288]);
  yield convolution(...pair, 1, [7, 1, 64, 32]);
  yield matmul(...pair, 0, [1], 64);
}

export function* layerProbes() {
  for (const pair of PAIRS) {
    for (const make of [convolution, depthwise, transposed, dense, matmul]) yield make(...pair);
    yield stacked(dense(...pair));
    if (pair[0] === 'f32' && pair[1] !== 'f32') yield* atOtherSizes(pair);
    if (/^q[24]/.test(pair[1])) continue;
    yield convolution(...pair, 2);
    for (const make of [convolution, depthwise]) yield skipping(make(...pair));
    if (pair[0] === 'f32' && pair[1].endsWith('/channel')) {
      const probe = convolution(...pair);
      yield { ...probe, inputs: probe.inputs.with(1, { ...probe.inputs[1], isAlike: true }) };
    }
    yield matmul(...pair, 1);
    yield nestedMatmul(...pair);
    for (const make of [convolution, depthwise, transposed, dense]) {
      const probe = make(...pair);
      yield withActivation(probe, 2);
      if (make !== transposed) yield { ...probe, inputs: probe.inputs.with(2, undefined) };
    }
  }
  for (const batch of [
    [2, 1, 2],
    [2, 1, 2, 1],
  ])
    yield matmul('f32', 'f32', 0, batch);
  yield dense('f32', 'q4/block');
  for (const type of ['f32', 'q8', 'q8/channel', 'qu8', 'q4', 'q4/channel', 'q4/block', 'q2', 'q2/channel'])
    yield lookup(type, 'f32');
  yield lookup('q8', 'q8');
  for (const pair of [
    ['f32', 'f32'],
    ['f32', 'q8'],
    ['q8', 'q8'],
  ]) {
    for (const kind of ['LSTM', 'UNIDIRECTIONAL_SEQUENCE_LSTM']) yield lstm(...pair, kind);
    yield svdf(...pair);
  }
  yield* lstmVariants();
  yield lstm('q16', 'q8', 'UNIDIRECTIONAL_SEQUENCE_LSTM');
  for (const type of ['f32', 'q8']) for (const kind of ['RNN', 'UNIDIRECTIONAL_SEQUENCE_RNN']) yield rnn(type, kind);
  yield {
    kind: 'CONV_3D',
    inputs: [given('f32', [1, 3, 3, 3, 2]), filter('f32', [2, 2, 2, 2, 4]), stored('f32', [4])],
    outputs: [given('f32', [1, 2, 2, 2, 4])],
    options: ['Conv3DOptions', { ...WINDOW, strideD: 1 }],
  };
}
