import { after, B, mixed, next, on, positive, Q } from '../../../support/case-parts.js';
import { RELU } from '../../../support/net.js';

function prelu(net, x, slope, negative = x) {
  const below = net.op('MUL', [negative, -1], { options: { fusedActivationFunction: RELU } });
  return net.op('SUB', [net.op('RELU', [x]), net.op('MUL', [below, net.constant([1, 1, 1, 32], slope)])]);
}

export const FUSION_CASES = {
  "thresholds through PyTorch's PReLU": {
    model: after((net, y) => next(net, net.op('ADD', [prelu(net, y, positive), 1]))),
    operators: [Q, B, B],
  },
  "PyTorch's PReLU with slopes of either sign": {
    model: after((net, y) => prelu(net, y, mixed)),
    operators: [Q, B, 'PRELU'],
  },
  'not a PReLU of two tensors': {
    model: after((net, y) => prelu(net, y, positive, net.op('ADD', [y, 3]))),
    operators: [Q, B, 'ADD', 'MUL', 'RELU', 'MUL', 'SUB'],
  },
};

export const NEAR_MISSES = {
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
};
