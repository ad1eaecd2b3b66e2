/** Models that some target once got wrong, or would. Those that a named condition refuses are near misses of their pass. */
import { on, transposed } from './case-parts.js';
import { Net, quantization, RELU } from './net.js';

const total = (net, x) => net.op('SUM', [x, net.ints([0, 1, 2, 3])], { sizes: [], options: {} });

const embedding = (steps) => () => {
  const net = new Net();
  const table = net.constant([64, 64], () => net.random.int(-2, 1), { type: 'INT8', quantization: steps });
  const rows = net.op('EMBEDDING_LOOKUP', [net.input([3], 'INT32'), table], { sizes: [3, 64] });
  return net.build(rows);
};

export const GUARD_CASES = {
  'a filter that is scaled with a fused ReLU': on(
    (net, x) => {
      const filter = net.op('MUL', [net.signs([64, 256]), 2], { options: { fusedActivationFunction: RELU } });
      return net.dense(x, { filter });
    },
    [1, 256],
  ),
  'a select on x <= 0, which takes 0 for negative': on((net, x) =>
    net.conv(net.op('SELECT_V2', [net.op('LESS_EQUAL', [x, 0], { type: 'BOOL' }), 1, -1])),
  ),
  'a step of a scalar, which a threshold of one value would make a vector': on((net, x) => {
    const isAbove = net.op('GREATER', [total(net, x), 0.125], { type: 'BOOL' });
    return [net.conv(x), net.op('SUB', [net.op('MUL', [net.op('CAST', [isAbove]), 3]), 1])];
  }),
  'a PReLU of a scalar': on((net, x) => {
    const sum = total(net, x);
    const below = net.op('MUL', [sum, -1], { options: { fusedActivationFunction: RELU } });
    return [net.conv(x), net.op('SUB', [net.op('RELU', [sum]), net.op('MUL', [below, 0.25])])];
  }),
  'block scales on weights that have scales of their own': on(
    (net, x) => {
      const signs = net.signs([32, 4, 64], { scale: (row) => 1 + (row % 3) });
      const blocks = net.op('MUL', [signs, net.constant([32, 4, 1], (block) => 2 ** -(block % 5))]);
      return net.dense(x, { filter: net.reshape(blocks, [32, 256]) });
    },
    [1, 256],
  ),
  'a softmax between two TRANSPOSEs': on(
    (net, x) => {
      const columns = net.op('SOFTMAX', [transposed(net, x, [1, 0])], { options: { beta: 1 } });
      return net.dense(transposed(net, columns, [1, 0]));
    },
    [8, 64],
  ),
  'a MINIMUM after a binary layer': on((net, x) => net.op('MINIMUM', [net.conv(net.binarize(x)), 3])),
  'an int8 embedding with one scale': embedding(quantization(1 / 8)),
  'an embedding whose rows end inside a word, at any number of ids': () => {
    const net = new Net();
    return net.build(net.op('GATHER', [net.signs([200, 16]), net.input([1, 2], 'INT32')], { sizes: [1, 2, 16] }));
  },
  'signs whose last axis is the width, and so may be resized': on((net, x) => {
    const signs = net.binarize(net.conv(x));
    return [net.conv(signs), net.op('ADD', [net.binarize(transposed(net, x, [0, 3, 1, 2])), 0.5])];
  }),
  'kept weights that fit float16, on a runtime that loses such a constant in a resize': on((net, x) => {
    const weight = () => (net.random.chance(0.2) ? net.random.int(-1000, 1000) / 512 : 0);
    return net.op('ADD', [net.conv(x, { filter: net.constant([64, 3, 3, 32], weight) }), 1]);
  }),
  'scaled signs that are transposed on their way to a layer': on((net, x) =>
    net.conv(transposed(net, net.op('MUL', [net.binarize(x), 2]), [0, 2, 1, 3])),
  ),
  'a filter whose columns a GATHER picks': on(
    (net, x) => {
      const columns = net.ints(Array.from({ length: 64 }, (_, column) => (5 * column) % 64));
      const filter = net.op('GATHER', [net.signs([64, 64]), columns], { sizes: [64, 64], options: { axis: 1 } });
      return net.dense(x, { filter });
    },
    [1, 64],
  ),
  'a filter with block scales that is transposed': on(
    (net, x) => {
      const scales = net.constant([64, 4, 1], () => net.random.int(1, 16) / 16);
      const blocks = net.op('MUL', [net.signs([64, 4, 16]), scales]);
      return net.dense(x, { filter: transposed(net, net.reshape(blocks, [64, 64]), [1, 0]) });
    },
    [1, 64],
  ),
  'max pooling of negated signs': on((net, x) => net.conv(net.pool(net.op('MUL', [net.binarize(x), -2])))),
};
