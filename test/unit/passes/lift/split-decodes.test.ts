import { expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { Conversion } from '../../../../src/passes/conversion.js';
import { splitDecodes } from '../../../../src/passes/lift/split-decodes.js';
import { PLAIN } from '../../../../src/targets.js';
import { convert } from '../../../support/for-size.js';
import { unrolled } from '../legalize/merge-decodes.cases.js';

/** The operands of each TFLM_DECODE, before and after the pass. The model has one that decodes two filters. */
function split(edit = () => {}) {
  const model = readModel(convert(unrolled([0, 1, 0, 1, 0, 1]), { target: 'tflm' }).bytes);
  const decodes = () => model.operators.filter(({ name }) => name === 'TFLM_DECODE');
  const operands = () => decodes().map(({ inputs, outputs }) => [...inputs, ...outputs].map(({ name }) => name));
  edit(decodes()[0]);
  const before = operands();
  splitDecodes(new Conversion(model, 0, PLAIN).scopes[0]);
  return [before, operands()];
}

test('each output keeps its own words and tables', () => {
  const [[[words, tables, moreWords, moreTables, first, second]], after] = split();
  expect(after).toEqual([
    [words, tables, first],
    [moreWords, moreTables, second],
  ]);
});

test('a DECODE that lacks an input stays whole', () => {
  const [before, after] = split(({ inputs }) => inputs.pop());
  expect(after).toEqual(before);
});
