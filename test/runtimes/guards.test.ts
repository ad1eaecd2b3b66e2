import { afterAll, expect, test } from 'vitest';
import { GUARD_CASES } from '../support/guard-cases.js';
import { exactGraph } from '../support/random-graph.js';
import { describeVerdict, judgeGraphs } from './judge-graphs.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

test.each(Object.entries(GUARD_CASES))('%s is right on every target', async (_, model) => {
  const verdicts = await judgeGraphs(runtimes, [{ seed: 0, family: 'declared', ...exactGraph(model()) }]);
  expect(verdicts.filter(({ verdict }) => verdict !== 'right').map(describeVerdict)).toEqual([]);
});
