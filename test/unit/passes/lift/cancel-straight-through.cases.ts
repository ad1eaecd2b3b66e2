import { on, refusedBy, through } from '../../../support/case-parts.js';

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

export const NEAR_MISSES = refusedBy('cancelStraightThrough', STRAIGHT_THROUGH, { options: { target: 'portable' } });
