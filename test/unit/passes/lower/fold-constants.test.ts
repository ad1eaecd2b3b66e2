import { expect, test } from 'vitest';
import { convertDeclared } from '../../../support/for-size.js';
import { errorOf } from '../../../support/models.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './fold-constants.cases.js';

testCases(cases);

test('a float16 bias with fewer values than its DEQUANTIZE gives is refused', () => {
  const convertIt = () =>
    convertDeclared('portable', (net, x) => {
      const halves = net.emit.weights('halves', { type: 'FLOAT16', shape: [8] }, new Uint16Array(8));
      return net.op('ADD', [net.conv(x), net.op('DEQUANTIZE', [halves], { sizes: [16] })]);
    });
  expect(errorOf(convertIt)).toMatchObject({ code: 'INVALID_MODEL', message: expect.stringMatching(/shape/) });
});
