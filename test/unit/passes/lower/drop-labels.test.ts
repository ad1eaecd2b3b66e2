import { expect, test } from 'vitest';
import { readModel, unpack } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { LCE_CASES } from '../lift/lift-lce-operators.cases.js';

test('a packed input keeps its words when the model is unpacked, and loses its label', () => {
  const { bytes } = convert(LCE_CASES['a packed input, pooled'].model());
  const [packed, plain] = [bytes, unpack(bytes).bytes].map((each) => readModel(each).subgraphs[0].inputs[0]);
  expect([packed.label.logicalShape, plain.label, plain.type]).toEqual([[1, 6, 5, 40], undefined, 'INT32']);
});
