import {
  after,
  B,
  BUILTIN_SIGNS,
  channelsFirst,
  compare,
  mixed,
  next,
  OBLONG,
  on,
  onThreshold,
  Q,
  refusedBy,
  transposed,
} from '../../../support/case-parts.js';
import { quantization } from '../../../support/net.js';

const channelsLast = (net, x) => transposed(net, x, [0, 2, 3, 1]);

export const FUSION_CASES = {
  'a step that stayed channel-first': {
    model: after(
      (net, y) =>
        net.conv(
          channelsLast(net, net.op('SELECT_V2', [channelsFirst(net, compare(net, 'GREATER_EQUAL', [y, 0])), 1, -1])),
        ),
      {},
      OBLONG,
    ),
    operators: [Q, B, B],
  },
  'a batch norm, a pad and a join that stayed channel-first': {
    model: after(
      (net, y) => {
        const signs = net.binarize(net.op('MUL', [channelsFirst(net, y), net.constant([32, 1, 1], mixed)]));
        const joined = net.op('CONCATENATION', [signs, signs], { sizes: [1, 64, 3, 4], options: { axis: -3 } });
        const wider = net.op('PADV2', [joined, net.ints([0, 0, 0, 0, 1, 0, 0, 2], [4, 2]), 1], {
          sizes: [1, 64, 4, 6],
        });
        return net.conv(channelsLast(net, wider));
      },
      {},
      OBLONG,
    ),
    operators: [Q, B, ...BUILTIN_SIGNS, 'CONCATENATION', 'PADV2', Q, B],
  },
  'a constant that varies along two axes is transposed with its tensor': {
    model: on(
      (net, x) =>
        next(net, channelsLast(net, net.op('ADD', [channelsFirst(net, x), net.constant([32, 5, 1], onThreshold)]))),
      OBLONG,
    ),
    operators: ['ADD', Q, B],
  },
  'two transposes that do not cancel become one': {
    model: on((net, x) => next(net, channelsFirst(net, net.op('NEG', [channelsFirst(net, x)]))), [1, 32, 4, 3]),
    operators: ['NEG', 'TRANSPOSE', Q, B],
  },
  'not a sum of two tensors that are transposed differently': {
    model: on((net, x) =>
      next(net, channelsLast(net, net.op('ADD', [channelsFirst(net, x), transposed(net, x, [0, 3, 2, 1])]))),
    ),
    operators: ['TRANSPOSE', 'TRANSPOSE', 'ADD', 'TRANSPOSE', Q, B],
  },
  'a channel-first input is transposed before it is packed': {
    model: on((net, x) => net.conv(channelsLast(net, net.binarize(x))), [1, 32, 5, 6]),
    operators: ['TRANSPOSE', Q, B],
  },
};

const ROWS = [8, 64];
const turned = (net, x) => transposed(net, x, [1, 0]);

/** A dense layer after two TRANSPOSEs that would cancel, with `declare` between them. */
const betweenTransposes = (declare, sizes = ROWS) =>
  on((net, x) => net.dense(turned(net, declare(net, turned(net, x), x))), sizes);

const TRANSPOSES = {
  'a constant that adds an axis between two TRANSPOSEs': [
    on((net, x) => {
      const sums = net.op('ADD', [turned(net, x), net.constant([1, 1, 1], 0.5)], { sizes: [1, 64, 8] });
      return net.dense(transposed(net, sums, [0, 2, 1]));
    }, ROWS),
    'it adds axes',
  ],
  'the sum of a square and its transpose': [
    betweenTransposes((net, y, x) => net.op('ADD', [y, x]), [64, 64]),
    'another operand is neither transposed alike nor a plain constant',
  ],
  'a SELECT of whole rows between two TRANSPOSEs': [
    betweenTransposes((net, y) =>
      net.op('SELECT', [net.constant([64], (row) => row % 2, { type: 'BOOL' }), y, net.constant([64, 8], 0.5)]),
    ),
    'its condition picks along the first axis',
  ],
  'a QUANTIZE along an axis between two TRANSPOSEs': [
    betweenTransposes((net, y) => {
      const steps = { type: 'INT8', quantization: quantization(Array(64).fill(0.25).fill(0.5, 32)) };
      return net.op('DEQUANTIZE', [net.op('QUANTIZE', [y], steps)]);
    }),
    'its output is quantized along an axis',
  ],
};

export const NEAR_MISSES = refusedBy('sinkTransposes', TRANSPOSES, { options: { target: 'portable' } });
