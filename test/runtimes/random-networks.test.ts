import { afterAll, expect, test } from 'vitest';
import { convert, unpack } from '../../src/index.js';
import { randomNetwork } from '../support/random-network.js';
import { RUNTIMES_OF, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const seeds = (from, count) =>
  Array.from({ length: count * Number(process.env.BITPACK_ROUNDS ?? 1) }, (_, index) => from + index);

async function expectAgreement(original, targets, least, options) {
  for (const target of targets) {
    const { bytes } = convert(original, { target });
    expect(Buffer.compare(convert(bytes, { target }).bytes, bytes), `${target} twice`).toBe(0);
    const runs = [...RUNTIMES_OF[target].map((runtime) => [bytes, runtime]), [unpack(bytes).bytes, 'litert']];
    for (const run of runs) {
      const { same } = await runtimes.compare([original, 'litert'], run, { count: 10, ...options });
      expect(same, `${target} on ${run[1]}`).toBeGreaterThanOrEqual(least);
    }
  }
}

test.each(seeds(0, 250))('exact network %i gives equal outputs on every target, ties and all', async (seed) => {
  await expectAgreement(randomNetwork(seed), ['portable', 'lce', 'tflm'], 1, { grid: true });
});

test.each(seeds(100_000, 60))('any-batch network %i gives equal outputs at batch 3', async (seed) => {
  await expectAgreement(randomNetwork(seed, { anyBatch: true }), ['portable', 'lce'], 1, { grid: true, sizes: [3] });
});

test.each(seeds(200_000, 60))('network %i with arbitrary scales agrees, but for a rare tie', async (seed) => {
  // A sum of a thousand terms near 1 rounds by this much, however close to zero the output is.
  await expectAgreement(randomNetwork(seed, { exact: false }), ['portable', 'lce'], 0.9, { slack: 1e-3 });
});
