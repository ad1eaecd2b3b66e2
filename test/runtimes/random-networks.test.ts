import { afterAll, expect, test } from 'vitest';
import { unpack } from '../../src/index.js';
import { convert } from '../support/for-size.js';
import { randomGraph } from '../support/random-graph.js';
import { randomNetwork } from '../support/random-network.js';
import { describeVerdict, isFault, judgeGraphs, judgeVerify } from './judge-graphs.js';
import { RUNTIMES_OF, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const BATCH = 40;
const seeds = (from, count, step = 1) => Array.from({ length: count }, (_, index) => from + index * step);

function expectSound(verdicts) {
  expect(verdicts.filter(isFault).map(describeVerdict)).toEqual([]);
  // Refusing or warning of everything would be sound too.
  expect(verdicts.filter(({ verdict }) => verdict === 'right').length / verdicts.length).toBeGreaterThan(0.75);
}

const judged = (first, family) =>
  judgeGraphs(
    runtimes,
    seeds(first, BATCH).map((seed) => randomGraph(seed, family)),
  );

test.each(seeds(0, 10, BATCH))(
  'each result of the graphs from seed %i is right, refused or warned of',
  async (first) => {
    expectSound(await judged(first));
  },
);

test.each(seeds(0, 6, BATCH))("Larq's networks from seed %i give equal outputs, ties and all", async (first) => {
  const verdicts = await judged(first, 'larq');
  expectSound(verdicts);
  expect(verdicts.filter(({ verdict }) => verdict === 'refused').map(describeVerdict)).toEqual([]);
});

test('verify passes right results', async () => {
  const verdicts = await judged(1000);
  expectSound(await judgeVerify(verdicts.filter((_, index) => index % 7 === 0)));
});

test.each(seeds(200_000, 60))('network %i with arbitrary scales agrees, but for a rare tie', async (seed) => {
  const original = randomNetwork(seed, { exact: false });
  for (const target of ['portable', 'lce']) {
    const { bytes } = convert(original, { target });
    expect(Buffer.compare(convert(bytes, { target }).bytes, bytes), `${target} twice`).toBe(0);
    for (const run of [...RUNTIMES_OF[target].map((runtime) => [bytes, runtime]), [unpack(bytes).bytes, 'litert']]) {
      // A sum of a thousand terms near 1 rounds by this much, however close to zero the output is.
      const { same } = await runtimes.compare([original, 'litert'], run, { count: 10, slack: 1e-3 });
      expect(same, `${target} on ${run[1]}`).toBeGreaterThanOrEqual(0.9);
    }
  }
});
