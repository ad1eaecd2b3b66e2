/** The floored form of a binarization, which `--prefer speed` writes and every conversion reads back. */
import { on } from '../../../support/case-parts.js';
import { RELU_N1_TO_1 } from '../../../support/net.js';

const shiftedSigns = (net, x) => net.binarize(net.op('ADD', [x, 0.25]));

export const NEAR_MISSES = {
  'signs that are padded with −1, for speed': {
    model: on((net, x) => net.conv(net.pad(shiftedSigns(net, x), [1, 1, 1, 1], -1))),
    options: { target: 'portable', prefer: 'speed' },
    refusal: 'writeFastForms: it pads with another value than +1',
  },
  'a FLOOR with another offset than a half': {
    model: on((net, x) => {
      const quarters = net.op('ADD', [net.op('FLOOR', [x]), 0.25]);
      return net.conv(net.op('MUL', [quarters, 2], { options: { fusedActivationFunction: RELU_N1_TO_1 } }));
    }),
    options: { target: 'portable' },
    refusal: 'readBackFlooredSigns: its constants or its clamp do not make signs',
  },
};
