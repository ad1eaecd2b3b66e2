/** How TFLM_DECODEs are laid out: which share an operator, and which are copied. */
import { describe, expect, test } from 'vitest';
import { writeModel } from '../../../../src/graph/write-model.js';
import { convert, readModel, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { Conversion } from '../../../../src/passes/conversion.js';
import { splitDecodes } from '../../../../src/passes/lift/split-decodes.js';
import { PLAIN } from '../../../../src/targets.js';
import { DECODE_CASES, rowTables } from '../../../support/decode-cases.js';
import { countOf, filtersOf, operatorsOf } from '../../../support/models.js';

const packed = (bytes) => convert(bytes, { target: 'tflm', prefer: 'size' });
const decodesOf = (bytes) =>
  readModel(bytes).operators.flatMap(({ name, outputs }) => (name === 'TFLM_DECODE' ? outputs.length : []));

test.each(Object.entries(DECODE_CASES))('%s', async (_, { model, decodes, copies }) => {
  const { bytes, report } = packed(model());
  expect([decodesOf(bytes), countOf(bytes, 'RESHAPE'), report.warnings]).toEqual([decodes, copies, []]);
  expect(packed(bytes).bytes).toBe(bytes);
  expect(operatorsOf(unpack(bytes).bytes)).toEqual(operatorsOf(model()));
  expect((await verify(model(), bytes)).status).toBe('passed');
});

test('the report counts each filter of one DECODE', () => {
  expect(packed(DECODE_CASES['the matrices of an LSTM'].model()).report.speed).toContain('8 filters are decoded');
});

test('a file with a DECODE for each matrix of an LSTM is mended by converting it again', async () => {
  const original = DECODE_CASES['the matrices of an LSTM'].model();
  const model = readModel(packed(original).bytes);
  splitDecodes(new Conversion(model, 0, PLAIN).scopes[0]);
  const apart = writeModel(model);
  expect([apart, convert(apart).bytes].map((bytes) => decodesOf(bytes).length)).toEqual([8, 1]);
  expect(JSON.stringify(await verify(original, apart))).toContain('with decompression memory set');
});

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
