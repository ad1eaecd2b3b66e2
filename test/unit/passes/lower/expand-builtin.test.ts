import { expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { Net } from '../../../support/net.js';
import { denseOf } from '../../../support/weight-parts.js';
import { TABLE_CASES } from '../../weights/levels.cases.js';

test('rows that are trimmed to their length are not reshaped again', () => {
  const net = new Net();
  const rows = net.op('GATHER', [net.signs([256, 33]), net.input([6], 'INT32')], { sizes: [6, 33] });
  const operators = operatorsOf(convert(net.build(rows)).bytes);
  expect(operators.slice(operators.indexOf('SLICE')).join(' ')).not.toMatch(/SLICE RESHAPE/);
});

test('an embedding expands only the rows that are looked up', () => {
  const { tensors } = readModel(convert(TABLE_CASES['a clustered embedding'].model()).bytes);
  const computed = tensors.filter(({ producer }) => producer).map(({ count }) => count);
  expect(Math.max(...computed)).toBeLessThan((256 * 50) / 10);
});

test('ternary weights keep 2 bits where the table of base 3 would outweigh the saving', () => {
  expect(convert(denseOf(3, (pick) => pick - 1, [20, 200])).report.packed).toMatchObject([{ bits: 2 }]);
});
