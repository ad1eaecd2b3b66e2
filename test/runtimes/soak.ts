// npm run soak -- [graphs] [first seed] [--family NAME] [--target NAME] [--save FOLDER] [--verify-every N] [--all]
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { DIRTY_MEMORY } from '../support/dirty-memory.js';
import { randomGraph } from '../support/random-graph.js';
import { describeVerdict, isFault, judgeGraphs, judgeVerify } from './judge-graphs.js';
import { startRuntimes } from './runtimes.js';

const BATCH = 25;

const list = { type: 'string', multiple: true };
const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    family: { type: 'string' },
    target: list,
    save: { type: 'string' },
    'verify-every': { type: 'string', default: '101' },
    all: { type: 'boolean' },
  },
});
const [count = 10_000, first = 0] = positionals.map(Number);

function save({ seed, bytes, options, traits }) {
  mkdirSync(values.save, { recursive: true });
  writeFileSync(join(values.save, `${seed}.tflite`), bytes);
  writeFileSync(join(values.save, `${seed}.json`), JSON.stringify({ options, traits }));
}

const runtimes = startRuntimes(DIRTY_MEMORY);
const counts = {};
const faulty = new Set();
for (let from = first; from < first + count; from += BATCH) {
  const length = Math.min(BATCH, first + count - from);
  const graphs = Array.from({ length }, (_, index) => randomGraph(from + index, values.family));
  const verdicts = await judgeGraphs(runtimes, graphs, values.target);
  const sample = verdicts.filter(({ graph }) => graph.seed % Number(values['verify-every']) === 0);
  for (const judged of [...verdicts, ...(await judgeVerify(sample))]) {
    const { graph, target, verdict } = judged;
    counts[target] ??= {};
    counts[target][verdict] = (counts[target][verdict] ?? 0) + 1;
    if (judged.resizes > 0) counts[target]['of them resized'] = (counts[target]['of them resized'] ?? 0) + 1;
    if (isFault(judged)) faulty.add(graph.seed);
    if (!isFault(judged) && !(values.all && verdict !== 'right')) continue;
    console.log(describeVerdict(judged));
    if (values.save) save(graph);
  }
}
runtimes.close();
console.table(counts);
console.log(`${count} graphs from seed ${first}, ${faulty.size} with a fault.`);
process.exitCode = faulty.size === 0 ? 0 : 1;
