/** Runs each test as it is, and then once more for each living mutant whose condition took the other value in it. */
import { appendFileSync, readFileSync } from 'node:fs';
import { TestRunner } from 'vitest';

/**
 * The CPU time that one mutant may take in the tests of one file. A mutant that changes nothing would else rerun them
 * all. By the clock, a busy machine would try fewer tests, and so give another score.
 */
const BUDGET_MS = 2000;
const HANG_MS = 5000;

const logPath = process.env.BITPACK_MUTATION_LOG;

function cpuMilliseconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** What the switches of scripts/mutate.mjs call. */
class Switches {
  active = undefined;
  deadline = Infinity;
  infected = new Set();
  reached = new Set();

  isActive(id) {
    if (id !== this.active) return false;
    if (performance.now() > this.deadline) throw new Error('The mutant hangs.');
    return true;
  }

  observe(id, forced, value) {
    if (this.active !== undefined) return value;
    // `a && b` may stand for the value of b, so a value that is merely as true as the forced one is tried once too.
    if (Boolean(value) !== forced || (value !== forced && !this.reached.has(id))) this.infected.add(id);
    this.reached.add(id);
    return value;
  }
}

/** One for all files, since they share the modules that call it. */
globalThis.mutation ??= new Switches();

export default class MutationRunner extends TestRunner {
  switches = globalThis.mutation;
  spent = new Map();
  killed = new Set([...readFileSync(logPath, 'utf8').matchAll(/killed (\d+)/g)].map(([, id]) => Number(id)));

  onBeforeRunFiles() {
    this.spent.clear();
  }

  async runTask(test) {
    const run = TestRunner.getTestFn(test);
    this.switches.infected.clear();
    const start = performance.now();
    const cpuAtStart = cpuMilliseconds();
    await run();
    const duration = performance.now() - start;
    const cost = cpuMilliseconds() - cpuAtStart;
    for (const id of this.switches.infected) {
      const spent = (this.spent.get(id) ?? 0) + cost;
      if (this.killed.has(id) || spent > BUDGET_MS) continue;
      this.spent.set(id, spent);
      await this.tryMutant(id, run, duration);
    }
  }

  async tryMutant(id, run, duration) {
    Object.assign(this.switches, { active: id, deadline: performance.now() + 10 * duration + HANG_MS });
    try {
      await run();
    } catch {
      this.killed.add(id);
    }
    this.switches.active = undefined;
    appendFileSync(logPath, `${this.killed.has(id) ? 'killed' : 'tried'} ${id}\n`);
  }
}
