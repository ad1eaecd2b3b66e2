import { int8, NOT_RUN, on, refusedBy } from '../../../support/case-parts.js';
import { quantization } from '../../../support/net.js';

const filterWithAlikeScales = (net, zeroPoint) =>
  net.constant([32, 1, 1, 32], () => 64 * net.random.int(-2, 1), int8(Array(32).fill(1 / 128), zeroPoint));

const SCALES = {
  'equal scales with zero points': [
    on((net, x) => net.conv(x, { filter: filterWithAlikeScales(net, 3) })),
    'its filter has zero points',
    NOT_RUN,
  ],
  'equal scales of an int8 layer': [
    on((net, x) => {
      const filter = filterWithAlikeScales(net, 0);
      const bias = net.constant([32], 0, { type: 'INT32', quantization: quantization(Array(32).fill(1 / 512)) });
      return net.conv(net.op('QUANTIZE', [x], int8(1 / 4)), { filter, bias, ...int8(1 / 8) });
    }),
    'its filter has another use than in dynamic-range convolutions',
  ],
};

export const NEAR_MISSES = refusedBy('mergeAlikeScales', SCALES, { options: { target: 'portable' } });
