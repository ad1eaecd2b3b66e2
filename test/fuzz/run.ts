// npm run fuzz -- [cases] [first seed]. The cases run in a child, so that one that hangs or fills the heap is caught.
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const [CASE_SECONDS, HEAP_MB, RESIDENT_MB] = [5, 512, 1024];
const [count = 100_000, first = 0] = process.argv.slice(2).map(Number);

async function runCases() {
  const { runCase } = await import('./cases.js');
  const tell = (message) => new Promise((sent) => process.send(message, sent));
  for (let seed = first; seed < first + count; seed++) {
    await tell({ seed });
    try {
      const endings = runCase(seed);
      if (process.memoryUsage.rss() > RESIDENT_MB * 2 ** 20) throw new Error(`It took more than ${RESIDENT_MB} MB.`);
      await tell({ endings });
    } catch (error) {
      await tell({ fault: error.stack.split('\n').slice(0, 4).join('\n') });
    }
  }
  process.disconnect();
}

function supervise() {
  const execArgv = [...process.execArgv, `--max-old-space-size=${HEAP_MB}`];
  const child = fork(fileURLToPath(import.meta.url), process.argv.slice(2), { execArgv });
  const tally = { faults: 0 };
  let [current, timer] = [];
  child.on('message', ({ seed, endings = [], fault }) => {
    current = seed ?? current;
    clearTimeout(timer);
    timer = setTimeout(() => child.kill('SIGKILL'), CASE_SECONDS * 1000);
    for (const ending of fault ? ['faults'] : endings) tally[ending] = (tally[ending] ?? 0) + 1;
    if (fault) console.error(`Seed ${current}: ${fault}`);
  });
  child.on('exit', (code) => {
    clearTimeout(timer);
    if (code !== 0) console.error(`Seed ${current} took over ${CASE_SECONDS} s or ${HEAP_MB} MB of heap.`);
    console.log(`${current - first + 1} cases`, tally);
    process.exitCode = code === 0 && tally.faults === 0 ? 0 : 1;
  });
}

if (process.send) await runCases();
else supervise();
