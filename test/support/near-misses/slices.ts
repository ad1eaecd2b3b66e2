/** Scales that must not move, and marked graphs that are not quite what slicing writes. */
import { MOVED_SCALE, setSliceMarks } from '../../../src/graph/slice-marks.js';
import { on, positive } from '../case-parts.js';
import { Net, RELU } from '../net.js';
import { NOT_RUN, refusedBy } from './parts.js';

const WITH_RELU = { options: { fusedActivationFunction: RELU } };

/** Marks what `declare` returns as made of this many slices. */
const marked = (slices, declare) => () => {
  const net = new Net();
  const tensor = declare(net, net.input([1, 256]));
  setSliceMarks(net.model, { maxArena: 1e6, marks: [{ subgraph: net.subgraph, tensor, slices }] });
  return net.build(tensor);
};
const scaled = (net, y, rest) => net.op('MUL', [y, net.constant([16], positive)], rest);
const join = (net, pieces, options) =>
  net.op('CONCATENATION', pieces, { sizes: [1, 32], options: { axis: 1, ...options } });
const joined = (declare, options) => marked(2, (net, x) => join(net, declare(net, x), options));

const JOINS = {
  'a marked scale after a bias': [
    marked(MOVED_SCALE, (net, x) => scaled(net, net.dense(x, { bias: positive }))),
    'a bias or an activation comes before the scale',
  ],
  'a marked scale after a ReLU': [
    marked(MOVED_SCALE, (net, x) => scaled(net, net.dense(x, { activation: RELU }))),
    'a bias or an activation comes before the scale',
  ],
  'a marked scale of one value': [
    marked(MOVED_SCALE, (net, x) => net.op('MUL', [net.dense(x), 2])),
    'its scale is not one stored float for each channel',
  ],
  'a marked bias after a ReLU': [
    marked(MOVED_SCALE, (net, x) => net.op('ADD', [scaled(net, net.dense(x), WITH_RELU), net.constant([16], -1)])),
    'an activation comes before the bias',
  ],
  'a marked bias of one value': [
    marked(MOVED_SCALE, (net, x) => net.op('ADD', [scaled(net, net.dense(x)), 2])),
    'its bias is not one stored float for each channel',
  ],
  'a marked scale with another shape than its layer': [
    marked(MOVED_SCALE, (net, x) => scaled(net, net.dense(x), { sizes: [16] })),
    'it has another shape than the layer',
    NOT_RUN,
  ],
  'marked slices that are joined with a ReLU': [
    joined((net, x) => [net.dense(x), net.dense(x)], { fusedActivationFunction: RELU }),
    'it does more than put different slices side by side',
    NOT_RUN,
  ],
  'marked slices of which one has a ReLU': [
    joined((net, x) => [net.dense(x), net.dense(x, { activation: RELU })]),
    'the slices have different operators or options',
  ],
  'marked slices of different inputs': [
    joined((net, x) => [net.dense(x), net.dense(net.op('NEG', [x]))]),
    'the slices read different inputs',
  ],
  'marked slices that end in a softmax': [
    joined((net, x) => [0, 1].map(() => net.op('SOFTMAX', [net.dense(x)], { options: { beta: 1 } }))),
    'SOFTMAX does not compute its channels apart',
  ],
  'marked slices of which one has a single channel': [
    joined((net, x) => [31, 1].map((channels) => net.dense(x, { channels }))),
    'the slices differ in shape, type or quantization',
  ],
  'marked slices of which one has a computed filter': [
    joined((net, x) => [net.dense(x), net.dense(x, { filter: net.op('NEG', [net.signs([16, 256])]) })]),
    'not every slice has plain constants',
  ],
};

/** A dense layer whose filter is `weights × scale`, and which is larger than the arena. */
const scaledFilter = (declare) =>
  on(
    (net, x) =>
      declare(
        net,
        x,
        net.constant([32, 256], (index) => Math.round(512 * Math.sin(index)) / 512),
      ),
    [1, 256],
  );
const rowScales = (net) => net.constant([32, 1], (row) => row - 15.5);

const MOVES = {
  'a filter that is scaled with a ReLU, in a small arena': [
    scaledFilter((net, x, weights) => net.dense(x, { filter: net.op('MUL', [weights, rowScales(net)], WITH_RELU) })),
    'its filter is scaled with an activation',
  ],
  'a filter with a scale for each column, in a small arena': [
    scaledFilter((net, x, weights) =>
      net.dense(x, { filter: net.op('MUL', [weights, net.constant([256], positive)]) }),
    ),
    'its scale is not one stored float for each channel',
  ],
  'one row of weights with a scale for each channel, in a small arena': [
    on(
      (net, x) => {
        const filter = net.op('MUL', [net.constant([1, 256], Math.sin), rowScales(net)], { sizes: [32, 256] });
        return net.dense(x, { filter });
      },
      [1, 256],
    ),
    'its scale gives the filter another shape',
  ],
};

export const SLICE_NEAR_MISSES = {
  ...refusedBy('joinSlices', JOINS, { options: { target: 'portable' } }),
  // Excluded, since a ReLU leaves enough zeros for the filter to be packed as a pruned one.
  ...refusedBy('fitArena', MOVES, { options: { target: 'tflm', maxArena: 3000, exclude: ['*'] } }),
};
