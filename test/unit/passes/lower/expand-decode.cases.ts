import { declared, quantization } from '../../../support/net.js';

export const LEGALIZE_CASES = {
  'a float filter with scales that nothing uses': {
    model: () =>
      declared([1, 64], (net, x) =>
        net.dense(x, { filter: net.signs([16, 64], { quantization: quantization(new Array(16).fill(0.5)) }) }),
      ),
    packs: true,
  },
};
