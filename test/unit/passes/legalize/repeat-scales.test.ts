import { describe, expect, test } from 'vitest';
import { convert, readModel, unpack } from '../../../../src/index.js';
import { countOf, filtersOf, operatorsOf } from '../../../support/models.js';
import { rowTables } from './repeat-scales.cases.js';

const packed = (bytes) => convert(bytes, { target: 'tflm', prefer: 'size' });

describe('an int8 filter is decoded with no copy after it', () => {
  const scalesOf = (bytes) => [...readModel(bytes).operators.at(-1).inputs[1].quantization.scale];

  test.each([
    ['one scale, and a table for each row', {}],
    [
      'a scale for each row, and one table',
      { scales: Array.from({ length: 37 }, (_, row) => (row + 9) / 9000), offset: () => 0 },
    ],
    ['one scale repeated for each row, and one table', { scales: new Array(37).fill(0.002), offset: () => 0 }],
  ])('with %s', (_, options) => {
    const original = rowTables(options);
    const { bytes, report } = packed(original);
    expect(operatorsOf(bytes)).toEqual(['TFLM_DECODE', 'FULLY_CONNECTED']);
    expect(report.firmware.arenaBytes).toBeLessThan(1.2 * 37 * 331);
    const plain = unpack(bytes).bytes;
    expect([filtersOf(plain), scalesOf(plain)]).toEqual([filtersOf(original), scalesOf(original)]);
  });

  test.each([
    ['an int16 input, for which CMSIS-NN takes only one scale', { type: 'INT16' }],
    ['a zero point, which a kernel with many scales ignores', { zeroPoint: 3 }],
  ])('unless its layer has %s', (_, options) => {
    expect(countOf(packed(rowTables(options)).bytes, 'RESHAPE')).toBe(1);
  });
});
