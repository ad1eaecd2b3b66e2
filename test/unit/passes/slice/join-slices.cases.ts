import { MOVED_SCALE, setSliceMarks } from '../../../../src/graph/slice-marks.js';
import { NOT_RUN, positive, refusedBy } from '../../../support/case-parts.js';
import { Net, RELU } from '../../../support/net.js';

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

export const NEAR_MISSES = refusedBy('joinSlices', JOINS, { options: { target: 'portable' } });
