import { describe, expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { toLce } from '../../../support/for-size.js';
import { edited } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './fit-versions.cases.js';

testCases(cases);

describe('lce', () => {
  test('an operator version that the runtime refuses is lowered where it can be, and else named', () => {
    const original = declared([1, 64], (net, x) =>
      net.op('SOFTMAX', [net.dense(net.dense(net.binarize(x)), { filter: net.constant([4, 16], Math.sin) })]),
    );
    const raised = edited(original, ({ operatorCodes }) => {
      for (const code of operatorCodes.slice(-2)) code.version = 12;
    });
    const { bytes, report } = toLce(raised);
    expect(readModel(bytes).operators.find(({ name }) => name === 'FULLY_CONNECTED').code.version).toBe(1);
    expect(report.warnings).toEqual([expect.stringMatching(/version 12 of SOFTMAX/)]);
  });
});
