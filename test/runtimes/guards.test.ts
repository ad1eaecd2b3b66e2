import { afterAll, expect, test } from 'vitest';
import { LEGALIZE_CASES, NEAR_MISSES } from '../support/all-cases.js';
import { int8 } from '../support/case-parts.js';
import { GUARD_CASES } from '../support/guard-cases.js';
import { declared } from '../support/net.js';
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

test.each(runnable)('%s is right where it is refused', async (_, nearMiss) => {
  const { model, options = {}, resizes, verdict = 'right' } = nearMiss;
  const graph = { seed: 0, family: 'declared', ...exactGraph(model()), options: { prefer: 'size', ...options } };
  graph.resizes = resizes ?? graph.resizes;
  const verdicts = await judgeGraphs(runtimes, [graph], options.target ? [options.target] : ['lce', 'tflm-xnor']);
  const expected = ({ target }) => (target.endsWith('unpacked') ? 'right' : verdict);
  expect(verdicts.filter((judged) => judged.verdict !== expected(judged)).map(describeVerdict)).toEqual([]);
});

test('an int16 dense layer that is rewritten for lce still takes a sequence of any length', async () => {
  const bytes = LEGALIZE_CASES['an int16 dense layer on a stack of rows'].model();
  const graph = { seed: 0, family: 'declared', ...exactGraph(bytes), slack: 0.01, resizes: [[2, 5, 32]] };
  const [packed] = await judgeGraphs(runtimes, [graph], ['lce']);
  expect([packed.verdict, packed.resizes]).toEqual(['right', 1]);
});

test('a dynamic-range matmul is right on lce once a resize gives it two batch axes', async () => {
  const bytes = declared([1, 1, 3, 16], (net, x) => {
    const filter = net.constant([16, 16], () => net.random.int(-127, 127), int8(1 / 127));
    return net.op('BATCH_MATMUL', [x, filter], { sizes: x.shape, options: {} });
  });
  const graph = { seed: 0, family: 'declared', ...exactGraph(bytes), slack: 0.02, resizes: [[2, 3, 4, 16]] };
  const [packed] = await judgeGraphs(runtimes, [{ ...graph, exact: false, hasHybridMatmul: true }], ['lce']);
  expect([packed.verdict, packed.resizes]).toEqual(['right', 1]);
});
