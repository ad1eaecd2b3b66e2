import { inLoop } from '../../../support/control-flow.js';
import { declared } from '../../../support/net.js';

export const LEGALIZE_CASES = {
  'a binary layer in a loop': {
    model: () =>
      declared([1, 64], (net, x) =>
        inLoop(net, x, (body, value) => body.dense(body.binarize(value), { channels: 64, bias: () => 0.5 })),
      ),
    packs: true,
  },
};
