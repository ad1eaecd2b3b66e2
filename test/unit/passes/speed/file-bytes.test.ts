/** What the fast forms are taken to cost, in bytes and in time. */
import { expect, test } from 'vitest';
import { convert } from '../../../../src/index.js';
import { ConstantCopier } from '../../../../src/passes/speed/copy-constants.js';
import { Price } from '../../../../src/passes/speed/file-bytes.js';
import { declared, Net } from '../../../support/net.js';

test('what forms share is paid for once', () => {
  const price = new Price(10, new Map(Object.entries({ code: 48, shape: 20 })));
  expect([[], ['code']].map((paid) => price.beyond(new Set(paid)))).toEqual([78, 30]);
});

test('a variable pays for a second copy of a table that another filter reads', () => {
  const repeatsTable = (readers) => {
    const net = new Net();
    const table = net.constant([4], 1);
    const [filter] = Array.from({ length: readers }, () => net.op('GATHER', [table, net.ints(0, [64])]));
    return new Price().addVariable(net.subgraph, new Set([filter.producer]), filter).shared.has(table);
  };
  expect([1, 2].map(repeatsTable)).toEqual([false, true]);
});

test('constants that only share a name and bytes stay apart in the subgraph that expands them', () => {
  const net = new Net();
  const [row, column] = [
    [1, 4],
    [4, 1],
  ].map((shape) => net.constant(shape, 1, { name: '' }));
  column.buffer = net.subgraph.add(row).buffer;
  expect(new ConstantCopier(net.emit).copy(column).shape).toEqual([4, 1]);
});

test("the model's own operators beside a convolution are not put down to packing", () => {
  const ratioOf = (after) => {
    const { time } = convert(declared([1, 32, 32, 8], (net, x) => after(net, net.conv(x, { channels: 32 })))).report;
    return time.after / time.before;
  };
  expect(ratioOf((net, x) => net.op('ADD', [x, x]))).toBeLessThan(ratioOf((_, x) => x));
});
