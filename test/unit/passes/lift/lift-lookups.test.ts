import { describe, expect, test } from 'vitest';
import { readModel, unpack, writeModel } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { countOf } from '../../../support/models.js';
import { TABLE_CASES } from '../../weights/levels.cases.js';

describe('the lookup in a packed embedding', () => {
  const packed = convert(TABLE_CASES['a clustered embedding'].model()).bytes;

  /** Whether unpacking leaves the steps that expand the rows. */
  function keepsExpansion(edit) {
    const model = readModel(packed);
    const words = model.tensors.find(({ label, data }) => label && data);
    const after = model.operators.slice(model.operators.indexOf(words.soleConsumer));
    edit({ words, reshape: after.find(({ kind }) => kind === 'RESHAPE') });
    return countOf(unpack(writeModel(model)).bytes, 'GATHER') > 1;
  }

  test('is read back as it was written', () => {
    expect(keepsExpansion(() => {})).toBe(false);
  });

  test('stays where a RESHAPE states the number of ids', () => {
    const fixIds = ({ reshape }) => {
      reshape.inputs[1].buffer = { data: new Uint8Array(Int32Array.from(reshape.output.shape).buffer) };
    };
    expect(keepsExpansion(fixIds)).toBe(true);
  });

  test('stays where a RESHAPE gains values', () => {
    const widen = ({ reshape: { output } }) => {
      output.shape = output.shape.with(1, output.shape[1] + 1);
    };
    expect(keepsExpansion(widen)).toBe(true);
  });

  test('stays where its words are labelled as having no known meaning', () => {
    const relabel = ({ words }) => {
      words.label = { ...words.label, meaning: 'opaque' };
    };
    expect(keepsExpansion(relabel)).toBe(true);
  });
});
