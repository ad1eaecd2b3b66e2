import {
  after,
  B,
  BUILTIN_SIGNS,
  D,
  int8,
  mixed,
  NOT_RUN,
  on,
  onThreshold,
  positive,
  Q,
  refusedBy,
  transposed,
} from '../../../support/case-parts.js';
import { quantization } from '../../../support/net.js';

export const FUSION_CASES = {
  'dense layers after a flatten': {
    model: after((net, y) => net.dense(net.binarize(net.dense(net.binarize(net.flatten(y)), { channels: 17 })))),
    operators: [Q, B, 'RESHAPE', B, B, 'RESHAPE'],
  },
  'a flatten of rows that fill no word packs after it': {
    model: after((net, y) => net.dense(net.flatten(net.binarize(y))), { channels: 17 }),
    operators: [Q, B, 'RESHAPE', Q, B, 'RESHAPE'],
  },
  'a batch matmul': {
    model: on(
      (net, x) =>
        net.op('BATCH_MATMUL', [net.binarize(x), net.signs([40, 24], { axis: 1, scale: mixed })], {
          sizes: [2, 5, 24],
        }),
      [2, 5, 40],
    ),
    operators: [Q, 'EXPAND_DIMS', B, 'SQUEEZE'],
  },
  'not a matmul whose filter has a batch axis': {
    model: on(
      (net, x) => net.op('BATCH_MATMUL', [net.binarize(x), net.signs([1, 64, 24], { axis: 2 })], { sizes: [2, 3, 24] }),
      [2, 3, 64],
    ),
    operators: [...BUILTIN_SIGNS, D, 'RESHAPE', 'BATCH_MATMUL'],
  },
};

const flattened = (net, x) => net.flatten(transposed(net, x, [0, 3, 1, 2]));

const DENSE_LAYERS = {
  'one filter that two layers read along different axes': [
    on(
      (net, x) => {
        const signs = net.binarize(x);
        const filter = net.signs([64, 64], { scale: positive });
        return [net.dense(signs, { filter }), net.op('BATCH_MATMUL', [signs, filter], { sizes: [1, 64] })];
      },
      [1, 64],
    ),
    'another layer reads its filter along another axis',
  ],
  'a batch matmul that transposes its input': [
    on(
      (net, x) =>
        net.op('BATCH_MATMUL', [net.binarize(x), net.signs([64, 24])], { sizes: [1, 64, 24], options: { adjX: 1 } }),
      [1, 64, 64],
    ),
    'it transposes its input',
  ],
  'a batch matmul with a filter for each batch': [
    on(
      (net, x) => net.op('BATCH_MATMUL', [net.binarize(x), net.signs([2, 64, 24])], { sizes: [2, 3, 24] }),
      [2, 3, 64],
    ),
    'its filter has a batch axis',
  ],
  'an int8 filter of ±k with a zero point': [
    on(
      (net, x) => {
        const signs = net.op('QUANTIZE', [net.binarize(x)], int8(1 / 64));
        const filter = net.signs([32, 64], { scale: () => 64, ...int8(1 / 64, 32) });
        const bias = net.constant([32], 0, { type: 'INT32', quantization: quantization(1 / 4096) });
        const sums = net.op('FULLY_CONNECTED', [signs, filter, bias], { sizes: [1, 32], ...int8(1 / 2) });
        return net.op('DEQUANTIZE', [sums]);
      },
      [1, 64],
    ),
    'its quantization is not symmetric int8',
  ],
  'channel-first features that are an output as well': [
    on((net, x) => {
      const features = flattened(net, x);
      return [features, net.dense(net.binarize(features))];
    }),
    'something else sees the order of its features',
  ],
  'a flatten after a transpose that moves the batch': [
    on((net, x) => net.dense(net.binarize(net.flatten(transposed(net, x, [1, 0, 2])))), [3, 4, 32]),
    'its TRANSPOSE moves the batch',
  ],
  'rows that are cut from one transposed image': [
    on((net, x) => net.dense(net.binarize(net.reshape(transposed(net, x, [0, 3, 1, 2]), [18, 64])))),
    'its TRANSPOSE spans more than one row',
  ],
  'a flatten that takes a larger image too': [
    on((net, x) => net.dense(net.binarize(flattened(net, x))), [-1, 4, 4, 32]),
    'its RESHAPE cuts a larger image into rows',
    { options: { target: 'lce' }, resizes: [[1, 4, 8, 32]] },
  ],
  'a flatten of an image of any size': [
    on((net, x) => net.dense(net.binarize(net.reshape(transposed(net, x, [0, 3, 1, 2]), [-1, 64]))), [1, -1, 2, 32]),
    'its TRANSPOSE has sizes that may change',
    { options: { target: 'lce' }, resizes: [[1, 3, 2, 32]] },
  ],
  'a dense layer on rows of a shape with two open sizes': [
    on((net, x) => net.dense(net.binarize(x)), [-1, -1, 2, 2, 64]),
    'its output has a shape that a constant RESHAPE cannot give',
    { options: { target: 'lce' } },
  ],
  'weights whose scale and input are too large together': [
    on((net, x) => net.dense(net.op('MUL', [net.binarize(x), 2 ** 100]), { scale: () => 2 ** 100 }), [1, 64]),
    'its scales are not finite',
    NOT_RUN,
  ],
  'a constant for each channel between two reshapes': [
    on((net, x) => {
      const rows = net.reshape(transposed(net, x, [0, 3, 1, 2]), [1, 32, 36]);
      return net.dense(net.binarize(net.flatten(net.op('MUL', [rows, net.constant([36], mixed)]))));
    }),
    'a constant is not one for each feature',
  ],
  'a quantized constant for each feature': [
    on((net, x) => {
      const features = net.op('QUANTIZE', [flattened(net, x)], int8(0.25));
      const sums = net.op('ADD', [features, net.constant([1152], onThreshold, int8(0.25))], int8(0.25));
      return net.dense(net.binarize(net.op('DEQUANTIZE', [sums])));
    }),
    'a constant for each feature is quantized',
  ],
};

export const NEAR_MISSES = refusedBy('fuseDenseLayers', DENSE_LAYERS);
