import { on } from '../case-parts.js';
import { quantization, RELU } from '../net.js';
import { NOT_RUN, refusedBy, transposed } from './parts.js';

const ROWS = [8, 64];
const turned = (net, x) => transposed(net, x, [1, 0]);
const through = (net, surrogate, value) => net.op('ADD', [surrogate, net.op('SUB', [value, surrogate])]);

/** A dense layer after two TRANSPOSEs that would cancel, with `declare` between them. */
const betweenTransposes = (declare, sizes = ROWS) =>
  on((net, x) => net.dense(turned(net, declare(net, turned(net, x), x))), sizes);

const TRANSPOSES = {
  'a constant that adds an axis between two TRANSPOSEs': [
    on((net, x) => {
      const sums = net.op('ADD', [turned(net, x), net.constant([1, 1, 1], 0.5)], { sizes: [1, 64, 8] });
      return net.dense(transposed(net, sums, [0, 2, 1]));
    }, ROWS),
    'it adds axes',
  ],
  'the sum of a square and its transpose': [
    betweenTransposes((net, y, x) => net.op('ADD', [y, x]), [64, 64]),
    'another operand is neither transposed alike nor a plain constant',
  ],
  'a SELECT of whole rows between two TRANSPOSEs': [
    betweenTransposes((net, y) =>
      net.op('SELECT', [net.constant([64], (row) => row % 2, { type: 'BOOL' }), y, net.constant([64, 8], 0.5)]),
    ),
    'its condition picks along the first axis',
  ],
  'a QUANTIZE along an axis between two TRANSPOSEs': [
    betweenTransposes((net, y) => {
      const steps = { type: 'INT8', quantization: quantization(Array(64).fill(0.25).fill(0.5, 32)) };
      return net.op('DEQUANTIZE', [net.op('QUANTIZE', [y], steps)]);
    }),
    'its output is quantized along an axis',
  ],
};

const STRAIGHT_THROUGH = {
  'a huge surrogate around a SIGN': [
    on((net, x) => net.conv(through(net, net.op('MUL', [x, 2 ** 40]), net.op('SIGN', [x])))),
    'the surrogate is large enough to round the step away',
  ],
  'a surrogate that spreads a SIGN over its own shape': [
    on((net, x) => {
      const largest = net.op('REDUCE_MAX', [x, net.ints([0, 1, 2])], { sizes: [32], options: {} });
      return net.conv(through(net, x, net.op('SIGN', [largest])));
    }),
    'the surrogate gives the sum another shape',
  ],
  'a surrogate around a ReLU': [
    on((net, x) => [net.op('SIGN', [x]), net.conv(through(net, x, net.op('RELU', [x])))]),
    'what remains is no SIGN',
  ],
  'a surrogate around the SIGN of weights': [
    on((net, x) => {
      const latent = net.constant([16, 3, 3, 32], Math.cos);
      return net.op('ADD', [
        x,
        net.op('SUM', [through(net, latent, net.op('SIGN', [latent])), net.ints([0, 1, 2])], {
          sizes: [32],
          options: {},
        }),
      ]);
    }),
    'its rounding is part of the values of weights',
  ],
};

const INT8 = { type: 'INT8', quantization: quantization(1) };

const OLD_OPERATORS = {
  'an old Mul of an input': [on((net, x) => net.op('custom:Mul', [x, 2])), 'it is no product of two float constants'],
  'an old Mul of shapes that do not fit': [
    on((net, x) => [x, net.op('custom:Mul', [net.signs([16, 64]), net.constant([5], 2)])]),
    'its factors do not broadcast',
  ],
  'an old Sign of two tensors': [
    on((net, x) => net.op('custom:Sign', [x, x])),
    'it does not map one tensor to one of the same type',
  ],
  'an old Sign of int8': [
    on((net, x) => net.op('custom:Sign', [net.op('QUANTIZE', [x], INT8)], INT8)),
    'SIGN does not take its type',
  ],
  'an LceBsign of int8': [
    on((net, x) => net.op('custom:LceBsign', [net.op('QUANTIZE', [x], INT8)], INT8)),
    'it binarizes no floats',
  ],
};

export const LIFT_NEAR_MISSES = {
  ...refusedBy('sinkTransposes', TRANSPOSES, { options: { target: 'portable' } }),
  ...refusedBy('cancelStraightThrough', STRAIGHT_THROUGH, { options: { target: 'portable' } }),
  ...refusedBy('liftOldOperators', OLD_OPERATORS, NOT_RUN),
  'a spelled PReLU whose last operator has a ReLU': {
    model: on(
      (net, x) => {
        const below = net.op('MUL', [net.op('RELU', [net.op('NEG', [x])]), 0.25]);
        return net.dense(net.op('SUB', [net.op('RELU', [x]), below], { options: { fusedActivationFunction: RELU } }));
      },
      [1, 256],
    ),
    options: { target: 'portable' },
    refusal: 'liftPrelus: its sum has an activation',
  },
  'a spelled PReLU of rank 5': {
    model: on(
      (net, x) =>
        net.op('SUB', [net.op('RELU', [x]), net.op('MUL', [net.op('RELU', [net.op('NEG', [x])]), [0.25, 0.5]])]),
      [1, 2, 2, 2, 2],
    ),
    options: { target: 'portable' },
    refusal: "liftPrelus: no runtime's PRELU takes its rank",
  },
  'a filter that is cast to a type that cannot hold it': {
    model: on(
      (net, x) => {
        const wide = net.constant([64, 256], () => 200 * net.random.sign(), { type: 'INT32' });
        return net.dense(x, { filter: net.op('CAST', [net.op('CAST', [wide], { type: 'INT8' })]) });
      },
      [1, 256],
    ),
    options: { target: 'portable' },
    skipped: /NaN/,
  },
};
