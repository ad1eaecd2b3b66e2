import { declared, quantization } from '../../../support/net.js';
import { BOTH, MICRO, singleConvolution, singleDense } from '../../../support/single-operators.js';

export const LEGALIZE_CASES = {
  'a dynamic-range dense layer': { model: singleDense('q8', 9), rewrittenOn: MICRO, slack: 0.1 },
  'a dynamic-range dense layer with a scale for each channel': {
    model: singleDense('q8/channel', 12),
    rewrittenOn: BOTH,
    slack: 0.1,
  },
  'a dynamic-range convolution': { model: singleConvolution('q8/channel', {}, 5), rewrittenOn: MICRO, slack: 0.03 },
  'a dynamic-range convolution whose scales are alike': {
    model: singleConvolution('q8/channel', { isAlike: true }, 5),
    rewrittenOn: BOTH,
    slack: 0.03,
  },
  'a dense layer with a scale for each block': { model: singleDense('q4/block', 13), packs: true, slack: 0.02 },
  'a dynamic-range batch matmul with binary weights': {
    model: () =>
      declared([2, 3, 64], (net, x) => {
        const filter = net.signs([64, 64], { scale: () => 127, type: 'INT8', quantization: quantization(1 / 127) });
        return net.op('BATCH_MATMUL', [x, filter], { sizes: x.shape, options: { asymmetricQuantizeInputs: 1 } });
      }),
    packs: true,
    slack: 0.15,
  },
};
