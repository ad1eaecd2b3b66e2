import { expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { lceConv } from '../../../support/lce-operators.js';
import { operatorsOf } from '../../../support/models.js';
import { Net } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './lower-packed-boundaries.cases.js';

testCases(cases);

test('a packed input goes straight to its XNOR kernel, and whole words are opened without a SLICE', () => {
  const net = new Net();
  const original = net.build(lceConv(net, net.input([1, 6, 6, 1], 'INT32'), { channelsIn: 32 }));
  expect(operatorsOf(convert(original).bytes)).toEqual(['LceBconv2d']);
  expect(operatorsOf(unpack(original).bytes)).not.toContain('SLICE');
});
