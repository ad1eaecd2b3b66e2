/** A result that another tool has edited is read back only where it still has the form that we write. */
import { describe, expect, test } from 'vitest';
import { setSliceMarks } from '../../../src/graph/slice-marks.js';
import { readModel, unpack, writeModel } from '../../../src/index.js';
import { convert } from '../../support/for-size.js';
import { countOf, operatorsOf } from '../../support/models.js';
import { Net } from '../../support/net.js';
import { TABLE_CASES } from '../../support/table-cases.js';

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

describe('slices are joined', () => {
  function isJoined({ channels = 8, readsSecond = false, step = 'RELU' }) {
    const net = new Net();
    const x = net.input([1, 256]);
    const sums = [0, 1].map(() => net.dense(x, { channels }));
    const pieces = sums.map((each) => (step ? net.op(step, [each]) : each));
    const tensor = net.op('CONCATENATION', pieces, { sizes: [1, 2 * channels], options: { axis: 1 } });
    setSliceMarks(net.model, { maxArena: 1000, marks: [{ subgraph: net.subgraph, tensor, slices: 2 }] });
    const others = [net.dense(x), ...(readsSecond ? [net.op('NEG', [sums[1]])] : [])];
    return !operatorsOf(convert(net.build(tensor, ...others)).bytes).includes('CONCATENATION');
  }

  test('where they are alike', () => expect(isJoined({})).toBe(true));
  test('but not those of one channel', () => {
    expect([2, 1].map((channels) => isJoined({ channels, step: '' }))).toEqual([true, false]);
  });
  test('and not where one has another reader', () => expect(isJoined({ readsSecond: true })).toBe(false));
});
