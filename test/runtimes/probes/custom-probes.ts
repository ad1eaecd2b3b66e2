/** Models for each rule about LCE's kernels and TFLM_DECODE, and for its nearest form that runs. */
import { bytesOf } from '../../../src/bits/views.js';
import { writeDecodeDescription } from '../../../src/format/decode-description.js';
import { unpack } from '../../../src/index.js';
import { inBranch, inLoop } from '../../support/control-flow.js';
import { lceConv, lceQuantize } from '../../support/lce-operators.js';
import { Net, quantization, RELU, SAME } from '../../support/net.js';

/** `twin` computes the same with builtin operators. */
function bconv({ side = 5, channelsIn = 64, around = (net, x, layer) => layer(net, x), ...settings } = {}) {
  const net = new Net();
  const x = net.input([1, side, side, channelsIn]);
  const layer = (inner, input) => lceConv(inner, lceQuantize(inner, input), { channelsIn, channels: 64, ...settings });
  const bytes = net.build(around(net, x, layer));
  const feeds = [{ values: Array.from({ length: x.count }, net.random.sign) }];
  return { bytes, feeds, twin: { bytes: unpack(bytes).bytes, feeds } };
}

const ZEROS = { padding: SAME, pad_values: 0 };
const ONES = { padding: SAME, pad_values: 1 };

export const BCONV_PROBES = {
  plain: () => bconv(),
  groups: () => bconv({ groups: 2 }),
  'zero padding': () => bconv(ZEROS),
  'zero padding of odd channels': () => bconv({ ...ZEROS, channelsIn: 33 }),
  'one padding of odd channels': () => bconv({ ...ONES, channelsIn: 33 }),
  'zero padding with an activation': () => bconv({ ...ZEROS, fused_activation_function: RELU }),
  'zero padding with a packed output': () => bconv({ ...ZEROS, output: 'INT32' }),
  'zero padding over the image': () => bconv({ ...ZEROS, side: 2 }),
  'one padding over the image': () => bconv({ ...ONES, side: 2 }),
  'inside IF': () => bconv({ ...ONES, around: inBranch }),
  'after WHILE': () =>
    bconv({
      around: (net, x, layer) =>
        layer(
          net,
          inLoop(net, x, (body, value) => body.op('NEG', [value])),
        ),
    }),
};

/** A [4, 8] output of indices 0 and 1 in turn, with a table of its own in each of `tables` rows. */
function decode(type, tables, scales, axis = 0) {
  const net = new Net();
  const entries = Array.from({ length: 2 * tables }, (_, index) => index + 1);
  const table = bytesOf((type === 'INT8' ? Int8Array : Float32Array).from(entries));
  const description = writeDecodeDescription(
    { bits: 1, entriesPerTable: 2, tables: table },
    tables > 1 ? 0 : undefined,
  );
  const inputs = [net.ints([0x55555555]), net.constant([description.length], description, { type: 'UINT8' })];
  const decoded = net.op('custom:TFLM_DECODE', inputs, {
    sizes: [4, 8],
    type,
    quantization: scales ? quantization(new Array(scales).fill(1), 0, axis) : undefined,
  });
  const bytes = net.build(net.op('ADD', [net.op('CAST', [decoded]), net.input([1])]));
  const values = Array.from({ length: 32 }, (_, index) => entries[2 * ((index >> 3) % tables) + (index % 2)]);
  return { bytes, feeds: [{ values: [0] }], values };
}

export const DECODE_PROBES = {
  'one table': () => decode('FLOAT32', 1, 0),
  'a table and a scale for each channel': () => decode('INT8', 4, 4),
  'a table for each channel, and no scales': () => decode('FLOAT32', 4, 0),
  'one table, and a scale for each channel': () => decode('FLOAT32', 1, 4),
  'one scale along the last axis': () => decode('INT8', 1, 1, 1),
};
