import { singleConvolution, singleDense } from '../../../support/single-operators.js';

export const LEGALIZE_CASES = {
  'a convolution with 4-bit weights': {
    model: singleConvolution('q4/channel', { scale: 1 / 32 }, 7),
    packs: true,
    slack: 0.03,
  },
  'a dense layer with 2-bit weights': { model: singleDense('q2/channel', 14), packs: true, slack: 0.01 },
  'an int8 dense layer with 2-bit weights': { model: singleDense('q2', 14, 'q8'), packs: true },
};
