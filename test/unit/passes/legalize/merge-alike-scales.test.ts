import { describe, expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { IMAGE, int8 } from '../../../support/case-parts.js';
import { convertDeclared } from '../../../support/for-size.js';
import { SAME } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './merge-alike-scales.cases.js';

testCases(cases);

describe('dynamic-range layers', () => {
  test('equal scales are merged for them, and not for an int8 layer', () => {
    const scalesAfter = (input) => {
      const { bytes } = convertDeclared('portable', (net, x) => {
        const filter = net.signs([32, 3, 3, 32], { scale: () => 127, ...int8(Array(32).fill(1 / 128)) });
        const image = input(net, x);
        return net.conv(image, { filter, type: image.type, quantization: image.quantization });
      });
      return readModel(bytes).operators.at(-1).inputs[1].quantization.scale.length;
    };
    expect([(_, x) => x, (net, x) => net.op('QUANTIZE', [x], int8(1))].map(scalesAfter)).toEqual([1, 32]);
  });
});

test('equal scales are not merged where another kind of layer reads them', () => {
  const { bytes } = convertDeclared('portable', (net, x) => {
    const filter = net.constant([32, 3, 3, 32], () => net.random.int(-127, 127), int8(Array(32).fill(1 / 128)));
    const options = { padding: SAME, strideH: 1, strideW: 1 };
    return [net.conv(x), net.op('TRANSPOSE_CONV', [x, filter, x], { sizes: IMAGE, options }), net.conv(x, { filter })];
  });
  expect(readModel(bytes).operators.at(-1).inputs[1].quantization.scale).toHaveLength(32);
});
