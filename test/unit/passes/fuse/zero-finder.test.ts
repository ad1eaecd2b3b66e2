import { describe, expect, test } from 'vitest';
import { roundOffsets } from '../../../../src/patterns/floats.js';
import { on, trained } from '../../../support/case-parts.js';
import { toLce } from '../../../support/for-size.js';
import { countOf, operatorsOf } from '../../../support/models.js';
import { pointwiseSums } from '../../../support/step-parts.js';

const operatorsIn = (declare) => operatorsOf(toLce(on(declare)()).bytes);

test('a lone sign goes after a shortcut around a float layer with a trained bias', () => {
  const operators = operatorsIn((net, x) => {
    const y = pointwiseSums(net, x, { bias: trained });
    const shifted = net.conv(y, {
      filter: net.constant([32, 1, 1, 32], Math.cos),
      bias: (channel) => trained(2 * channel),
    });
    return net.conv(net.op('SIGN', [net.op('ADD', [y, shifted])]));
  });
  expect(operators).not.toContain('SIGN');
});

describe('a bias that is round by accident', () => {
  const accident = 1483 / 4096;

  test('counts only among other round ones', () => {
    expect(roundOffsets([accident, 0.5, trained(1), trained(2), trained(3)])).toEqual([
      false,
      true,
      false,
      false,
      false,
    ]);
    expect(roundOffsets([accident, 0.5, trained(1)])).toEqual([true, true, false]);
  });

  test('keeps no SIGN after a first layer of round weights', () => {
    const bias = (channel) => (channel === 0 ? accident : trained(channel));
    const original = on((net, x) => net.conv(net.op('SIGN', [net.conv(x, { channels: 32, bias })])))();
    expect(countOf(toLce(original).bytes, 'SIGN')).toBe(0);
  });
});
