import { lceQuantize } from '../../../support/lce-operators.js';
import { declared } from '../../../support/net.js';

export const LEGALIZE_CASES = {
  'a packed output': {
    model: () => declared([1, 64], (net, x) => lceQuantize(net, net.dense(x, { channels: 64, bias: () => 0.1 }))),
    on: 'lce',
    packs: true,
  },
};
