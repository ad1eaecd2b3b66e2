import { expect, test } from 'vitest';
import { writeModel } from '../../../../src/graph/write-model.js';
import { convert, readModel, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { Conversion } from '../../../../src/passes/conversion.js';
import { splitDecodes } from '../../../../src/passes/lift/split-decodes.js';
import { PLAIN } from '../../../../src/targets.js';
import { countOf, operatorsOf } from '../../../support/models.js';
import { DECODE_CASES } from './merge-decodes.cases.js';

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
  expect(packed(DECODE_CASES['the matrices of an LSTM'].model()).report.speed).toContain(
    '8 weight tensors are decoded',
  );
});

test('a file with a DECODE for each matrix of an LSTM is mended by converting it again', async () => {
  const original = DECODE_CASES['the matrices of an LSTM'].model();
  const model = readModel(packed(original).bytes);
  splitDecodes(new Conversion(model, 0, PLAIN).scopes[0]);
  const apart = writeModel(model);
  expect([apart, convert(apart).bytes].map((bytes) => decodesOf(bytes).length)).toEqual([8, 1]);
  expect(JSON.stringify(await verify(original, apart))).toContain('with decompression memory set');
});
