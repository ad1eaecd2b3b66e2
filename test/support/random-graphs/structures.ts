/** Graphs that are more than a chain: control flow, state, batches that split and join, and embeddings. */
import { Tensor } from '../../../src/graph/tensor.js';
import { quantization } from '../net.js';
import { binaryBlock } from './binary-blocks.js';
import { floatLayer, integerActivation } from './layers.js';
import { floatFilter, floatValues, integerFilter } from './weights.js';

const specOf = (net, x, sizes = x.dynamicShape) => net.spec([...sizes], x.type);
const TANH = 4;

/** Ties inside a subgraph cannot be seen from outside, so only exact graphs have steps there. */
const innerLayer = (net, x) =>
  net.exact && net.random.chance(0.7) ? binaryBlock(net, x) : floatLayer(net, x, x.shape.at(-1));

export function branch(net, x) {
  const side = () => net.child((child) => [innerLayer(child, child.input([...x.dynamicShape]))]);
  const options = { thenSubgraphIndex: side(), elseSubgraphIndex: side() };
  const corner = net.op('SLICE', [x, net.ints(x.shape.map(() => 0)), net.ints(x.shape.map(() => 1))], {
    sizes: x.shape.map(() => 1),
  });
  const threshold = net.offset();
  net.stepAt(corner, threshold);
  const condition = net.compare('GREATER', net.reshape(corner, [1]), threshold);
  return net.several('IF', [condition, x], [specOf(net, x)], 'IfOptions', options)[0];
}

export function loop(net, x) {
  const carried = (child) => [child.input([], 'INT32'), child.input([...x.dynamicShape])];
  const condSubgraphIndex = net.child((child) => [child.compare('LESS', carried(child)[0], child.ints([2], []))]);
  const bodySubgraphIndex = net.child((child) => {
    const [count, value] = carried(child);
    return [child.like('ADD', count, [child.ints([1], [])]), innerLayer(child, value)];
  });
  const specs = [net.spec([], 'INT32'), specOf(net, x)];
  return net.several('WHILE', [net.ints([0], []), x], specs, 'WhileOptions', {
    condSubgraphIndex,
    bodySubgraphIndex,
  })[1];
}

/** Adds what a layer makes of the last call's value. */
export function variable(net, x) {
  net.isStateful = true;
  const handleIn = (owner) =>
    owner.several('VAR_HANDLE', [], [owner.spec([], 'RESOURCE')], 'VarHandleOptions', {
      container: '',
      sharedName: 'state',
    })[0];
  const initSubgraphIndex = net.child((child) => {
    child.several('ASSIGN_VARIABLE', [handleIn(child), child.constant(x.shape, net.offset)], []);
    return [];
  });
  net.several('CALL_ONCE', [], [], 'CallOnceOptions', { initSubgraphIndex });
  const handle = handleIn(net);
  const [before] = net.several('READ_VARIABLE', [handle], [specOf(net, x)]);
  const sum = net.op('ADD', [floatLayer(net, before, x.shape.at(-1)), x]);
  net.several('ASSIGN_VARIABLE', [handle, x], []);
  return sum;
}

/** As in a siamese network. At any batch, the file states 1 for every one of these batches. */
export function joinedBatches(net, x) {
  const doubled = x.dynamicShape.with(0, x.isStatic ? 2 * x.shape[0] : -1);
  const joined = net.op('CONCATENATION', [x, net.op('NEG', [x])], { sizes: doubled, options: { axis: 0 } });
  const y = net.slack === 0 && net.random.chance(0.5) ? binaryBlock(net, joined) : floatLayer(net, joined);
  const half = specOf(net, y, y.dynamicShape.with(0, x.dynamicShape[0]));
  return net.oneOf({
    'SPLIT of the batch': () =>
      net.op('SUB', net.several('SPLIT', [net.ints([0], []), y], [half, half], 'SplitOptions', { numSplits: 2 })),
    'every other row of the batch': () => {
      const [zeros, mask] = [net.ints(y.shape.map(() => 0)), 2 ** y.shape.length - 1];
      const strides = net.ints(y.shape.map((_, axis) => (axis === 0 ? 2 : 1)));
      const options = { beginMask: mask, endMask: mask };
      return net.several('STRIDED_SLICE', [y, zeros, zeros, strides], [half], 'StridedSliceOptions', options)[0];
    },
    'a doubled batch': () => y,
  });
}

export function sharedFilter(net, x) {
  const filter = floatFilter(net, [x.shape.at(-1), x.shape.at(-1)]);
  const twin =
    filter.data && net.random.chance(0.5)
      ? Object.assign(net.constant(filter.shape, 0), { buffer: filter.buffer })
      : filter;
  return net.dense(net.op('RELU', [net.dense(x, { filter, bias: net.offset })]), { filter: twin, bias: net.offset });
}

function state(net, shape, spec = { type: 'FLOAT32' }) {
  net.isStateful = true;
  return net.subgraph.add(new Tensor(`state_${net.subgraph.tensors.length}`, { ...spec, shape }, { isVariable: 1 }));
}

function lstm(net, x, { matrix, bias, output, cell, intermediates }) {
  const units = net.random.pick([16, 24, 32]);
  const gates = (make) => Array.from({ length: 4 }, make);
  const absent = (count) => Array(count).fill(undefined);
  const [fromInput, recurrent] = [x.shape[2], units].map((depth) => gates(() => matrix([units, depth])));
  const biases = fromInput.map((filter) => bias(filter, units));
  const states = [output, cell].map((spec) => state(net, [x.shape[0], units], spec));
  const inputs = [x, ...fromInput, ...recurrent, ...absent(3), ...biases, ...absent(2), ...states, ...absent(4)];
  const spec = { type: 'FLOAT32', ...output, shape: x.shape.with(2, units) };
  const options = { fusedActivationFunction: TANH, cellClip: 10 };
  const [result] = net.several(
    'UNIDIRECTIONAL_SEQUENCE_LSTM',
    inputs,
    [spec],
    'UnidirectionalSequenceLSTMOptions',
    options,
  );
  result.producer.intermediates = intermediates;
  return result;
}

function integerLstm(net, x) {
  net.slack += 0.05;
  const input = net.op('QUANTIZE', [x], integerActivation(net, 'INT8'));
  const output = { type: 'INT8', quantization: quantization(1 / 128) };
  const intermediate = (spec) => net.subgraph.add(net.emit.tensor('gate', { ...spec, shape: [0] }));
  const result = lstm(net, input, {
    matrix: (shape) => integerFilter(net, shape, 0, { isPerChannel: false }),
    bias: ({ affine }, units) => {
      const scale = affine.scale * input.affine.scale;
      return net.constant([units], () => net.offset() / scale, { type: 'INT32', quantization: quantization(scale) });
    },
    output,
    cell: { type: 'INT16', quantization: quantization(2 ** -11) },
    intermediates: [...Array(4).fill({ type: 'FLOAT32' }), output].map(intermediate),
  });
  return net.op('DEQUANTIZE', [result]);
}

/** `x` is [batch, time, features]. */
export function recurrentLayer(net, x) {
  const matrix = (shape) => net.constant(shape, floatValues(net, shape, 0));
  const bias = (_, units) => net.constant([units], net.offset);
  return net.oneOf({
    LSTM: () => lstm(net, x, { matrix, bias }),
    'int8 LSTM': () => integerLstm(net, x),
    'dynamic-range LSTM': () => {
      net.slack += 0.04;
      return lstm(net, x, { matrix: (shape) => integerFilter(net, shape, 0, { isPerChannel: false }), bias });
    },
    RNN: () => {
      const inputs = [x, matrix([32, x.shape[2]]), matrix([32, 32]), bias(x, 32), state(net, [x.shape[0], 32])];
      const specs = [net.spec(x.shape.with(2, 32))];
      const options = { fusedActivationFunction: TANH };
      return net.several('UNIDIRECTIONAL_SEQUENCE_RNN', inputs, specs, 'SequenceRNNOptions', options)[0];
    },
  });
}

/** Looks up `ids`, of shape [batch, time] and below `rows`. A float table is returned too, for an output layer to share. */
export function embedding(net, ids, rows) {
  const shape = [rows, net.random.pick([16, 24, 33, 64])];
  const sizes = [...ids.dynamicShape, shape[1]];
  const gather = (table) =>
    net.op('GATHER', [table, ids], {
      sizes,
      type: table.type,
      quantization: table.type === 'INT8' ? table.quantization : undefined,
    });
  const lookUp = (table) => {
    const list = net.reshape(ids, [ids.isStatic ? ids.count : -1]);
    return net.reshape(net.op('EMBEDDING_LOOKUP', [list, table], { sizes: [list.dynamicShape[0], shape[1]] }), sizes);
  };
  const float = (read) => () => {
    const table = floatFilter(net, shape);
    return { vectors: read(table), table };
  };
  const { vectors, table } = net.oneOf({
    'GATHER from a table': float(gather),
    // LiteRT refuses a float table with unused scales here.
    EMBEDDING_LOOKUP: float((table) => lookUp(Object.assign(table, { quantization: undefined }))),
    'GATHER from int8': () => ({
      vectors: net.op('DEQUANTIZE', [gather(integerFilter(net, shape, 0, { isPerChannel: false }))]),
    }),
    'EMBEDDING_LOOKUP in int8': () => ({ vectors: lookUp(integerFilter(net, shape, 0)) }),
  });
  return { vectors: net.op('MUL', [vectors, 4]), table };
}
