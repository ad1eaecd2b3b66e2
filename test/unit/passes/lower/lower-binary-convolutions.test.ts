import { describe, expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { lceConv, lceQuantize } from '../../../support/lce-operators.js';
import { operatorsOf } from '../../../support/models.js';
import { SAME } from '../../../support/net.js';
import { LCE_CASES } from '../lift/lift-lce-operators.cases.js';

test('a filter that is not split keeps its name, and one that two LceBconv2d share stays one', () => {
  const { bytes, report } = convertDeclared('lce', (net, x) => {
    const first = lceConv(net, lceQuantize(net, x), { channelsIn: 32 });
    const { inputs, fields } = first.producer;
    const twin = net.emit.tensor('twin', first);
    net.emit.operator('custom:LceBconv2d', [lceQuantize(net, net.op('NEG', [x])), ...inputs.slice(1)], [twin], fields);
    return [first, twin];
  });
  const filters = readModel(bytes).tensors.filter(({ label, data }) => label && data);
  expect([report.packed.length, filters.map(({ name }) => name)]).toEqual([1, ['filter']]);
});

test('padding with +1 that overhangs needs no repair', () => {
  const layer = (net, x) => lceConv(net, lceQuantize(net, x), { channelsIn: 32, padding: SAME, pad_values: 1 });
  expect(convertDeclared('lce', layer, [1, 2, 2, 32]).report.notes).toEqual([expect.stringMatching(/^The file grows/)]);
});

describe('lce', () => {
  test('an overhanging layer is repaired, and a grouped one stays with a warning', () => {
    expect(convert(LCE_CASES['zero padding that overhangs'].model()).report.notes).toEqual([
      expect.stringMatching(/Repaired "filter"/),
      expect.stringMatching(/^The file grows/),
    ]);
    const { bytes, report } = convert(LCE_CASES.groups.model());
    expect([operatorsOf(bytes), report.warnings]).toEqual([
      ['LceQuantize', 'LceBconv2d'],
      [expect.stringMatching(/default kernel refuses/)],
    ]);
  });
});
