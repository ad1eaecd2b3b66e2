import { NOT_RUN, on, refusedBy } from '../../../support/case-parts.js';
import { quantization } from '../../../support/net.js';

const INT8 = { type: 'INT8', quantization: quantization(1) };

const OLD_OPERATORS = {
  'an old Mul of an input': [on((net, x) => net.op('custom:Mul', [x, 2])), 'it is no product of two float constants'],
  'an old Mul of shapes that do not fit': [
    on((net, x) => [x, net.op('custom:Mul', [net.signs([16, 64]), net.constant([5], 2)])]),
    'its factors do not broadcast',
  ],
  'an old Sign of two tensors': [
    on((net, x) => net.op('custom:Sign', [x, x])),
    'it does not map one tensor to one of the same type',
  ],
  'an old Sign of int8': [
    on((net, x) => net.op('custom:Sign', [net.op('QUANTIZE', [x], INT8)], INT8)),
    'SIGN does not take its type',
  ],
  'an LceBsign of int8': [
    on((net, x) => net.op('custom:LceBsign', [net.op('QUANTIZE', [x], INT8)], INT8)),
    'it binarizes no floats',
  ],
};

export const NEAR_MISSES = refusedBy('liftOldOperators', OLD_OPERATORS, NOT_RUN);
