import { describe, expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { edited, filtersOf, operatorsOf } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './expand-decode.cases.js';

testCases(cases);

describe('tflm', () => {
  test('each filter is decoded directly before its layer, and no SIGN is left', () => {
    const { bytes, report } = convert(fixture('digits'), { target: 'tflm' });
    expect(
      operatorsOf(bytes)
        .join(' ')
        .match(/TFLM_DECODE (MUL )?(CONV_2D|FULLY_CONNECTED)/g),
    ).toHaveLength(5);
    expect(report.firmware).toMatchObject({
      missing: [],
      largestLayer: { name: 'digits/quant_conv2d_5/QuantConv2D1' },
    });
    expect(report.firmware.register).toEqual(
      expect.arrayContaining(['AddDecode', 'AddConv2D', 'AddSelectV2', 'AddMaxPool2D']),
    );
    expect(convert(bytes).report).toMatchObject({ target: 'tflm', unchanged: 'it is packed already' });
  });
});

test('a file of format 1 whose decoded float filter has unused scales opens, and is repaired', () => {
  const original = declared([1, 64], (net, x) => net.dense(x, { channels: 16 }));
  const faulty = edited(convert(original, { target: 'tflm' }).bytes, ({ subgraphs: [{ tensors, operators }] }) => {
    tensors[operators[0].outputs[0]].quantization = quantization(Array(16).fill(0.5));
  });
  expect(filtersOf(unpack(faulty).bytes)).toEqual(filtersOf(original));
  const { report } = convert(faulty);
  expect([report.unchanged, report.warnings]).toEqual([undefined, []]);
});
