import { expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './fold-shape-arithmetic.cases.js';

testCases(cases);

test("a scalar's shape is not stored, since a constant without bytes is none", () => {
  const filled = (net, x) => net.op('FILL', [net.op('SHAPE', [x], { type: 'INT32', sizes: [0] }), 1], { sizes: [] });
  expect(operatorsOf(convertDeclared('tflm', filled, []).bytes)).toContain('SHAPE');
});
