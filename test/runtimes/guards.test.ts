import { afterAll, expect, test } from 'vitest';
import { GUARD_CASES } from '../support/guard-cases.js';
import { NEAR_MISSES } from '../support/near-misses/index.js';
import { exactGraph } from '../support/random-graph.js';
import { describeVerdict, judgeGraphs } from './judge-graphs.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

test.each(Object.entries(GUARD_CASES))('%s is right on every target', async (_, model) => {
  const verdicts = await judgeGraphs(runtimes, [{ seed: 0, family: 'declared', ...exactGraph(model()) }]);
  expect(verdicts.filter(({ verdict }) => verdict !== 'right').map(describeVerdict)).toEqual([]);
});

const runnable = Object.entries(NEAR_MISSES).filter(([, { isMalformed }]) => !isMalformed);

test.each(runnable)('%s is right where it is refused', async (_, { model, options = {}, verdict = 'right' }) => {
  const graph = { seed: 0, family: 'declared', ...exactGraph(model()), options: { prefer: 'size', ...options } };
  const verdicts = await judgeGraphs(runtimes, [graph], options.target ? [options.target] : ['lce', 'tflm-xnor']);
  const expected = ({ target }) => (target.endsWith('unpacked') ? 'right' : verdict);
  expect(verdicts.filter((judged) => judged.verdict !== expected(judged)).map(describeVerdict)).toEqual([]);
});
