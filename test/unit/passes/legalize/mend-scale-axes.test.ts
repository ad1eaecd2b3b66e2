import { expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { tensorNamed } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';

test.each([
  ['one scale', [4, 8], 1, 0],
  ['scales that fit one axis', [4, 8], 8, 1],
  ['scales that fit two axes', [8, 8], 8, 3],
  ['scales that fit no axis', [4, 8], 5, 3],
])('%s along axis 3 of the shape %j', (_, shape, count, axis) => {
  const steps = { name: 'steps', type: 'INT8', quantization: quantization(Array(count).fill(0.5), 0, 3) };
  const original = declared(shape, (net, x) =>
    net.op('ADD', [x, net.op('DEQUANTIZE', [net.constant(shape, 1, steps)])]),
  );
  expect(tensorNamed(unpack(original).bytes, 'steps').quantization.quantizedDimension).toBe(axis);
});
