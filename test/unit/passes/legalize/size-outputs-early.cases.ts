import { NOT_RUN, on } from '../../../support/case-parts.js';

export const NEAR_MISSES = {
  'a SLICE of any batch whose start is an input, after an XNOR kernel': {
    model: on(
      (net, x) => {
        const operands = [net.conv(net.binarize(x)), net.input([4], 'INT32'), net.ints([-1, 2, 2, 16])];
        return net.op('SLICE', operands, { sizes: [-1, 2, 2, 16] });
      },
      [-1, 6, 6, 32],
    ),
    refusal: 'sizeOutputsEarly: its bounds are not stored',
    ...NOT_RUN,
  },
};
