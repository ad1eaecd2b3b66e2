/** Weights of many values, with block scales, or outside a plain filter. `bits` is what `portable` gives them. */

import { builtinOptions } from '../../../src/graph/operator-options.js';
import { declared, Net, quantization } from '../../support/net.js';
import { centre, denseOf, factor, int4Layer, picked, sparseLayer } from '../../support/weight-parts.js';

const { fround } = Math;

/** Beside these two levels are some too small to divide by `large`, so the search takes `small` for the scale. */
const farApart = (small, large) =>
  denseOf(6, (pick, row) => fround([0, -0, 1e-45, -1e-45, small, large][pick]) / (1 + row), [9, 200]);

const inBlocks = (size, entry) => (pick, row, column) => entry(pick) * factor(row * 100 + Math.floor(column / size));

function embedding(levels, value, { length = 50, ids = [1, 6], idType = 'INT32', read, ...stored } = {}) {
  const net = new Net();
  const input = net.input(ids, idType);
  const table = net.constant([256, length], picked(net, length, levels, value), { name: 'weights', ...stored });
  const output = { sizes: [...ids, length], type: table.type, quantization: table.quantization };
  if (read) return net.build(...[read(net, table, input)].flat());
  const rows = net.op('GATHER', [table, input], output);
  return net.build(stored.type ? net.op('DEQUANTIZE', [rows]) : rows);
}

const lookedUp = (net, table, ids) => net.op('EMBEDDING_LOOKUP', [ids, table], { sizes: [6, table.shape[1]] });

/** A recurrent layer of 64 units over 3 steps. `operands` gets makers of a matrix, a bias and a state. */
function recurrent(kind, table, operands) {
  const net = new Net();
  const x = net.input([1, 3, 64]);
  const matrix = () => net.constant([64, 64], picked(net, 64, 16, centre));
  const state = () => Object.assign(net.emit.tensor('state', net.spec([1, 64])), { source: { isVariable: 1 } });
  const output = net.emit.tensor('output', net.spec([1, 3, 64]));
  const inputs = [x, ...operands(matrix, () => net.constant([64], 0.1), state)];
  net.emit.operator(kind, inputs, [output], builtinOptions(table, { fusedActivationFunction: 4 }));
  return net.build(output);
}

const times = (count, make) => Array.from({ length: count }, make ?? (() => undefined));

const NO_ROWS = /cannot look up packed rows/;

/**
 * `tflm` is the reason for which that target leaves the weights, `sizes` are other sizes that the input may take, and
 * `on` is a runtime that is right on the original where XNNPACK is not.
 */
export const TABLE_CASES = {
  '32 clusters': { bits: 5, model: () => denseOf(32, centre, [48, 501]) },
  '64 clusters': { bits: 6, model: () => denseOf(64, centre) },
  '128 clusters': { bits: 7, model: () => denseOf(128, centre) },
  '256 clusters': { bits: 8, tflm: /more than 128 values/, model: () => denseOf(256, centre, [48, 501]) },
  '32 clusters in each channel': { bits: 5, model: () => denseOf(32, (pick, row) => centre(pick + 32 * row)) },
  '16 clusters under a folded batch norm': {
    bits: 4,
    sideBytes: 4 * (16 + 48),
    model: () => denseOf(16, (pick, row) => centre(pick) * factor(row) * (-1) ** row),
  },
  '32 clusters under a folded batch norm, of which each channel uses some': {
    bits: 5,
    sideBytes: 4 * (32 + 128),
    model: () => denseOf(32, (pick, row) => centre(pick) * factor(row), [128, 32]),
  },
  'levels whose ratio is a whole number that no float32 holds': { bits: 3, model: () => farApart(0.000003, 52) },
  'levels of which the smaller would make a subnormal scale': { bits: 3, model: () => farApart(2.3e-38, 5) },
  'a grid of 6 bits with a step for each channel': {
    bits: 6,
    sideBytes: 4 * (63 + 48),
    model: () => denseOf(63, (pick, row) => (pick - 31) * factor(row), [48, 128]),
  },
  'signs with a scale for each 128': {
    bits: 1,
    blockSize: 128,
    model: () =>
      denseOf(
        2,
        inBlocks(128, (pick) => 2 * pick - 1),
      ),
  },
  'ternary weights with a scale for each 64': {
    bits: 1.6,
    blockSize: 64,
    model: () =>
      denseOf(
        3,
        inBlocks(64, (pick) => pick - 1),
        [50, 512],
      ),
  },
  'a grid of 4 bits with a step for each 32': {
    bits: 4,
    blockSize: 32,
    model: () =>
      denseOf(
        16,
        inBlocks(32, (pick) => pick - 8),
      ),
  },
  '16 clusters with a scale for each 64': { bits: 4, blockSize: 64, model: () => denseOf(16, inBlocks(64, centre)) },
  'block scales down the columns of a batch matmul': {
    bits: 1,
    blockSize: 32,
    model: () =>
      declared([1, 3, 128], (net, x) => {
        const value = (pick, row, column) => (2 * pick - 1) * factor(100 * Math.floor(row / 32) + column);
        const filter = net.constant([128, 50], picked(net, 50, 2, value));
        return net.op('BATCH_MATMUL', [x, filter], { sizes: [1, 3, 50] });
      }),
  },
  'ternary weights that end inside a byte': { bits: 1.6, model: () => denseOf(3, (pick) => pick - 1, [49, 503]) },
  'a clustered embedding': { bits: 4, tflm: NO_ROWS, model: () => embedding(16, centre) },
  'an embedding of 5 bits with int64 ids': {
    bits: 5,
    tflm: NO_ROWS,
    runsOnTflm: false,
    model: () => embedding(32, centre, { idType: 'INT64' }),
  },
  'an embedding of 8 bits': { bits: 8, tflm: /128 values/, model: () => embedding(200, centre) },
  'a small binary embedding with a scale for each row': {
    bits: 1,
    tflm: NO_ROWS,
    model: () => embedding(2, (pick, row) => (2 * pick - 1) * factor(row), { length: 33 }),
  },
  'an embedding with a table for each row': {
    bits: 2,
    tflm: NO_ROWS,
    model: () => embedding(4, (pick, row) => centre(pick + 4 * row), { length: 100 }),
  },
  'a ternary embedding with block scales': {
    bits: 1.6,
    blockSize: 32,
    tflm: NO_ROWS,
    model: () =>
      embedding(
        3,
        inBlocks(32, (pick) => pick - 1),
        { length: 160, ids: [6], read: lookedUp },
      ),
  },
  'an embedding for any batch and length': {
    bits: 4,
    sizes: [3, 5],
    runsOnTflm: false,
    model: () => embedding(16, centre, { ids: [-1, -1] }),
  },
  'an embedding for any batch': {
    bits: 4,
    sizes: [3],
    tflm: NO_ROWS,
    model: () => embedding(16, centre, { ids: [-1, 4] }),
  },
  'an int8 embedding': {
    bits: 4,
    tflm: NO_ROWS,
    model: () => embedding(16, (pick) => 15 * pick - 111, { type: 'INT8', quantization: quantization(0.01, 3) }),
  },
  'a dynamic-range embedding with a scale for each row': {
    bits: 2,
    tflm: NO_ROWS,
    model: () => {
      const scales = quantization(times(256, (_, row) => factor(row)));
      return embedding(4, (pick) => 70 * pick - 100, { type: 'INT8', quantization: scales, ids: [6], read: lookedUp });
    },
  },
  'an embedding that is looked up twice': {
    bits: 4,
    tflm: NO_ROWS,
    model: () =>
      embedding(16, centre, { ids: [6], read: (...operands) => [lookedUp(...operands), lookedUp(...operands)] }),
  },
  'an embedding that is tied to the output layer': {
    bits: 4,
    model: () =>
      embedding(16, centre, {
        ids: [6],
        read: (net, filter, ids) => net.dense(lookedUp(net, filter, ids), { filter }),
      }),
  },
  'an LSTM': {
    bits: 4,
    tensors: 8,
    model: () =>
      recurrent('UNIDIRECTIONAL_SEQUENCE_LSTM', 'UnidirectionalSequenceLSTMOptions', (matrix, bias, state) => [
        ...[times(8, matrix), times(3), times(4, bias), times(2), times(2, state), times(4)].flat(),
      ]),
  },
  'an RNN': {
    bits: 4,
    tensors: 2,
    runsOnTflm: false,
    model: () =>
      recurrent('UNIDIRECTIONAL_SEQUENCE_RNN', 'SequenceRNNOptions', (matrix, bias, state) => [
        matrix(),
        matrix(),
        bias(),
        state(),
      ]),
  },
  'a sparse filter behind DENSIFY': { bits: 3, isRestored: false, model: () => sparseLayer(1, { densify: true }) },
  'a filter that is sparse in blocks': {
    bits: 3,
    isRestored: false,
    on: 'litert-builtin',
    model: () => sparseLayer(4),
  },
  'an INT4 filter of four values': { bits: 2, isRestored: 'on portable', model: () => int4Layer([-8, -1, 3, 7]) },
  'a float filter that carries unused scales': {
    bits: 1,
    model: () =>
      declared([1, 200], (net, x) =>
        net.dense(x, {
          filter: net.signs([40, 200], { quantization: quantization(times(40, (_, row) => factor(row))) }),
        }),
      ),
  },
  'an int8 depthwise filter of one channel': {
    bits: 1,
    model: () => {
      const net = new Net();
      const x = net.input([1, 69, 69, 1], 'INT8', quantization(1 / 64));
      const stored = { type: 'INT8', axis: 3, scale: () => 100, quantization: quantization(1 / 256, 0, 3) };
      const bias = net.constant([1], 0, { type: 'INT32', quantization: quantization(1 / 256 / 64) });
      const options = { padding: 1, strideH: 1, strideW: 1, depthMultiplier: 1 };
      const output = { sizes: [1, 6, 6, 1], options, type: 'INT8', quantization: quantization(0.5) };
      return net.build(net.op('DEPTHWISE_CONV_2D', [x, net.signs([1, 64, 64, 1], stored), bias], output));
    },
  },
};

/** A dense layer behind `quantize(net, latent)`. */
export const quantized = (quantize, first = []) =>
  declared([1, 256], (net, x) => {
    const latent = net.constant([32, 256], (index) => first[index] ?? net.random.between(-1.5, 1.5), {
      name: 'latent',
    });
    return net.dense(x, { filter: quantize(net, latent) });
  });

/** Four levels from 0 to 3, by DoReFa's rule. */
export function dorefaLevels(net, latent) {
  const squashed = net.op('TANH', [latent]);
  const largest = net.op('REDUCE_MAX', [net.op('ABS', [squashed]), net.ints([0, 1])], { sizes: [] });
  return net.op('ROUND', [net.op('ADD', [net.op('MUL', [net.op('DIV', [squashed, largest]), 1.5]), 1.5])]);
}

export const QUANTIZER_CASES = {
  "DoReFa's quantizer": { bits: 2, model: () => quantized(dorefaLevels) },
  "IR-Net's powers of two": {
    bits: 1,
    model: () =>
      quantized((net, latent) => {
        const exponents = net.op('ROUND', [net.constant([32, 1], (row) => row / 7 - 3)]);
        return net.op('MUL', [net.op('SIGN', [latent]), net.op('POW', [2, exponents])]);
      }),
  },
  'a logarithmic quantizer': {
    bits: 3,
    model: () =>
      quantized((net, latent) => {
        const logarithm = net.op('LOG', [net.op('MAXIMUM', [net.op('ABS', [latent]), 0.25])]);
        const exponent = net.op('ROUND', [net.op('MUL', [logarithm, Math.LOG2E])]);
        return net.op('MUL', [net.op('SIGN', [latent]), net.op('POW', [2, exponent])]);
      }),
  },
  'signs times a scale for each block': {
    bits: 1,
    blockSize: 64,
    model: () =>
      quantized((net, latent) => {
        const signs = net.op('SIGN', [net.reshape(latent, [32, 4, 64])]);
        return net.reshape(net.op('MUL', [signs, net.constant([32, 4, 1], factor)]), [32, 256]);
      }),
  },
};
