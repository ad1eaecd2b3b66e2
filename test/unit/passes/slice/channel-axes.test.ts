/** What may be cut into slices of channels, and what may not. */
import { expect, test } from 'vitest';
import { channelAxes, channelBytes, WHOLE } from '../../../../src/passes/slice/channel-axes.js';
import { canSlice } from '../../../../src/passes/slice/slice-plan.js';
import { Net } from '../../../support/net.js';

function axesOf(declare, axis) {
  const net = new Net();
  return channelAxes(declare(net, net.input([2, 4, 4, 8])).producer, axis);
}

test('padding is cut along the channels, unless it adds some', () => {
  const pad = (added) => (net, x) =>
    net.op('PAD', [x, net.ints([0, 0, 1, 1, 0, 0, 0, added], [4, 2])], { sizes: [2, 6, 4, 8 + added] });
  expect([axesOf(pad(0), 3), axesOf(pad(0), 1), axesOf(pad(8), 3)]).toEqual([[3, WHOLE], undefined, undefined]);
});

test('a RESHAPE is cut, unless it loses values', () => {
  const axes = [128, 64].map((length) => axesOf((net, x) => net.reshape(x, [2, length]), 0));
  expect(axes).toEqual([[0, WHOLE], undefined]);
});

test('an operator is cut, unless it has intermediates', () => {
  const relu = (intermediates) => (net, x) => {
    const output = net.op('RELU', [x]);
    output.producer.intermediates = intermediates(x);
    return output;
  };
  expect([() => [], (x) => [x]].map((each) => axesOf(relu(each), 3))).toEqual([[3], undefined]);
});

test("a constant's channels can be copied, unless they share words", () => {
  const words = new Net().ints(0, [4, 8]);
  const bytesWith = (layout) => channelBytes(Object.assign(words, { label: { layout } }), 0);
  expect(['rows', 'tight'].map(bytesWith)).toEqual([32, undefined]);
});

test('only layers are sliced', () => {
  const net = new Net();
  net.op('ADD', [net.input([1, 1]), net.constant([16], 1)], { sizes: [1, 16] });
  net.dense(net.input([1, 64]));
  expect(net.subgraph.operators.filter(canSlice).map(({ kind }) => kind)).toEqual(['FULLY_CONNECTED']);
});

test('a GATHER is cut along its ids, if it picks whole rows', () => {
  const gather = (options) => (net) =>
    net.op('GATHER', [net.signs([8, 8]), net.ints(0, [8])], { sizes: [8, 8], options });
  const axes = [axesOf(gather({}), 0), axesOf(gather({}), 1), axesOf(gather({ axis: 1 }), 0)];
  expect(axes).toEqual([[WHOLE, 0], undefined, undefined]);
});
