/** Float operators beside binary ones: those that the delegate takes in, and near misses that it must leave. */
import { lceConv, lceQuantize } from '../support/lce-operators.js';
import { Net, quantization, RELU, RELU_N1_TO_1, RELU6, SAME } from '../support/net.js';

const CHANNELS = 40;
export const IMAGE = [1, 5, 4, CHANNELS];

export const binaryLayer = (net, x, options = {}) =>
  lceConv(net, lceQuantize(net, x), { channelsIn: x.shape[3], channels: x.shape[3], padding: SAME, ...options });
const perChannel = (net, shape = [CHANNELS]) => net.constant(shape, () => net.random.between(-2, 2));
const step = (net, kind, a, b, activation = 0) =>
  net.op(kind, [a, b], { sizes: IMAGE, options: { fusedActivationFunction: activation } });

/** `left` is what the host still runs, and `on` a runtime that computes the model as it means. */
const chain = (left, declare, on = 'lce-reference') => ({
  left,
  on,
  model() {
    const net = new Net();
    return net.build(...[declare(net, net.input(IMAGE))].flat());
  },
});

export const CHAIN_CASES = {
  'two residual blocks': chain([], (net, x) => {
    const sum = step(net, 'ADD', binaryLayer(net, x), x);
    return step(net, 'ADD', sum, binaryLayer(net, sum), RELU);
  }),
  'a layer that is only binarized': chain([], (net, x) => binaryLayer(net, binaryLayer(net, x))),
  'a layer that is binarized and is an output': chain([], (net, x) => {
    const first = binaryLayer(net, x);
    return [first, binaryLayer(net, first)];
  }),
  'each activation, and a scalar': chain([], (net, x) => {
    const scaled = step(net, 'MUL', perChannel(net, [1, 1, 1, CHANNELS]), binaryLayer(net, x), RELU6);
    return step(net, 'ADD', step(net, 'MUL', scaled, 0.3), x, RELU_N1_TO_1);
  }),
  'a batch norm before a binarization': chain([], (net, x) =>
    binaryLayer(net, step(net, 'ADD', perChannel(net), step(net, 'MUL', x, perChannel(net)))),
  ),
  'a batch norm whose result is an output': chain([], (net, x) => {
    const normalized = step(net, 'ADD', step(net, 'MUL', x, perChannel(net)), perChannel(net), RELU_N1_TO_1);
    return [normalized, binaryLayer(net, normalized)];
  }),
  'a shortcut that is repeated over the image': chain([], (net, x) =>
    step(net, 'ADD', binaryLayer(net, x), net.input([1, 5, 1, CHANNELS])),
  ),
  'a layer that is repeated over the shortcut': chain([], (net, x) =>
    binaryLayer(net, step(net, 'ADD', binaryLayer(net, net.input([1, 1, 4, CHANNELS])), x)),
  ),
  'one channel that a constant widens': chain([], (net) =>
    binaryLayer(net, step(net, 'MUL', net.input([1, 5, 4, 1]), perChannel(net))),
  ),
  'a fifth step': chain(['MUL'], (net, x) => {
    const sums = [0, 1, 2, 3].reduce((sum) => step(net, 'ADD', sum, perChannel(net)), binaryLayer(net, x));
    return step(net, 'MUL', sums, perChannel(net));
  }),
  'a layer that is an output too': chain(['ADD'], (net, x) => {
    const layer = binaryLayer(net, x);
    return [layer, step(net, 'ADD', layer, x)];
  }),
  'a layer with a second reader': chain(['ADD', 'NEG'], (net, x) => {
    const layer = binaryLayer(net, x);
    return [step(net, 'ADD', layer, x), net.op('NEG', [layer])];
  }),
  'a product with a second reader': chain(['MUL'], (net, x) => {
    const product = step(net, 'MUL', x, perChannel(net));
    return [product, binaryLayer(net, step(net, 'ADD', product, perChannel(net)))];
  }),
  'a shortcut that comes from the layer': chain(['ADD', 'NEG'], (net, x) => {
    const layer = binaryLayer(net, x);
    return step(net, 'ADD', layer, net.op('NEG', [layer]));
  }),
  'a layer added to itself': chain(['ADD'], (net, x) => {
    const layer = binaryLayer(net, x);
    return step(net, 'ADD', layer, layer);
  }),
  'a gate': chain(['MUL'], (net, x) => step(net, 'MUL', binaryLayer(net, x), x)),
  'a constant for each pixel': chain(['ADD', 'MUL'], (net, x) => {
    const layer = binaryLayer(net, step(net, 'MUL', x, perChannel(net, [5, 4, 1])));
    return step(net, 'ADD', layer, perChannel(net, IMAGE));
  }),
  'an int8 sum': chain(['ADD'], (net, x) => {
    const layers = [0, 1].map(() => binaryLayer(net, x, { output: 'INT8' }));
    return net.op('ADD', layers, { type: 'INT8', quantization: quantization(1) });
  }),
  'a layer that nothing reads': chain(['NEG'], (net, x) => {
    binaryLayer(net, x, { output: 'INT32', pad_values: 1 });
    return net.op('NEG', [x]);
  }),
  // LCE keeps the multiplier and the bias of its first run.
  'a filter that changes with each run': chain(
    [],
    (net, x) => {
      const filter = lceQuantize(net, net.input([8, 3, 3, CHANNELS]));
      const options = {
        channels_in: CHANNELS,
        dilation_height_factor: 1,
        dilation_width_factor: 1,
        fused_activation_function: 0,
        pad_values: 0,
        padding: SAME,
        stride_height: 1,
        stride_width: 1,
      };
      const inputs = [lceQuantize(net, x), filter, net.input([8]), net.input([8]), undefined];
      return net.op('custom:LceBconv2d', inputs, { sizes: [1, 5, 4, 8], options });
    },
    'tflm-xnor',
  ),
};
