import { expect, test } from 'vitest';
import { setSliceMarks } from '../../../../src/graph/slice-marks.js';
import { writeModel } from '../../../../src/graph/write-model.js';
import { readModel } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { fitted } from './fit-arena.cases.js';

test('the scale of a dense layer of five axes does not move', () => {
  const original = declared([1, 1, 1, 1, 401], (net, x) => net.dense(x, { channels: 97, scale: (row) => 1 + row }));
  expect(fitted(original, 1000).report.notes).toEqual([]);
});

test("a mark on a model's own MUL by one value moves no scale", () => {
  const model = readModel(declared([1, 64], (net, x) => net.op('MUL', [net.dense(x), 2])));
  const [subgraph] = model.subgraphs;
  setSliceMarks(model, { maxArena: 1e6, marks: [{ subgraph, tensor: subgraph.outputs[0], slices: 0 }] });
  expect(operatorsOf(convert(writeModel(model), { target: 'tflm' }).bytes).at(-1)).toBe('MUL');
});
