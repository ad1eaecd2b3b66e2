import { expect, test } from 'vitest';
import { transposed } from '../../../support/case-parts.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './sink-transposes.cases.js';

testCases(cases);

test('a transpose stays before an operator that adds axes', () => {
  const { bytes } = convertDeclared(
    'portable',
    (net, x) => {
      const turned = net.op('TRANSPOSE', [x, net.ints([1, 0])], { sizes: [64, 64] });
      const raised = net.op('ADD', [turned, net.constant([1, 1, 1, 1], 0.5)], { sizes: [1, 1, 64, 64] });
      return net.conv(raised, { kernel: [1, 1], channels: 256 });
    },
    [64, 64],
  );
  expect(operatorsOf(bytes).slice(0, 2)).toEqual(['TRANSPOSE', 'ADD']);
});

test('a transpose whose axes are an input stays where it is', () => {
  const { bytes } = convertDeclared('portable', (net, x) => {
    const turned = net.op('RELU', [net.op('TRANSPOSE', [x, net.input([4], 'INT32')])]);
    return net.conv(net.op('TRANSPOSE', [turned, net.ints([0, 2, 1, 3])]));
  });
  expect(operatorsOf(bytes).filter((name) => /TRANSPOSE|RELU/.test(name))).toEqual(['TRANSPOSE', 'RELU', 'TRANSPOSE']);
});

test('a transpose passes a concatenation that has no options', () => {
  const original = declared([1, 8, 8, 32], (net, x) => {
    const turned = transposed(net, x, [0, 3, 1, 2]);
    const joined = net.op('CONCATENATION', [turned, turned], { sizes: [2, 32, 8, 8] });
    joined.producer.fields = {};
    return net.conv(transposed(net, joined, [0, 2, 3, 1]));
  });
  expect(operatorsOf(convert(original).bytes)).not.toContain('TRANSPOSE');
});
