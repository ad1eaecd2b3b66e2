import { expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './fuse-dilations.cases.js';

testCases(cases);

test('a block shape that is an input is no dilation', () => {
  const { bytes } = convertDeclared('lce', (net, x) => {
    const [block, none] = [net.input([2], 'INT32'), net.ints([0, 0, 0, 0], [2, 2])];
    const batches = net.op('SPACE_TO_BATCH_ND', [net.binarize(x), block, none], { sizes: [4, 3, 3, 32] });
    return net.op('BATCH_TO_SPACE_ND', [net.conv(batches), block, none], { sizes: [1, 2, 2, 16] });
  });
  expect(operatorsOf(bytes)).toContain('SPACE_TO_BATCH_ND');
});
