import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { root, saved } from '../support/files.js';

export const python = root('.venv/bin/python');

/** The old releases of TensorFlow Lite that this machine has a Python for. */
export const OLD_RELEASES = ['tflite-2.13', 'tflite-2.14'].filter((name) =>
  existsSync(root(`.venv/${name}/installed.json`)),
);

/** Talks to jobs.py. Close it when done. */
export function startRuntimes(variables = {}) {
  const child = spawn(python, ['-B', root('test/runtimes/jobs.py')], {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, ...variables },
  });
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function ask(job) {
    child.stdin.write(`${JSON.stringify(job)}\n`);
    const answer = JSON.parse((await answers.next()).value);
    if (answer.error) throw new Error(`${job.actual?.[1] ?? job.do}: ${answer.error}`);
    return answer;
  }
  /** Models are `[bytes, runtime]`. */
  const onDisk = (model) => model && [saved(model[0]), model[1]];
  function compare(expected, actual, options = {}) {
    return ask({ do: 'compare', expected: onDisk(expected), actual: onDisk(actual), ...options });
  }
  /** The names of those `actuals`, an object of models, that differ from `expected` on some input. */
  async function differing(expected, actuals, options = {}) {
    const models = Object.values(actuals).map(onDisk);
    const { same } = await ask({ do: 'compare_each', expected: onDisk(expected), actuals: models, ...options });
    return Object.keys(actuals).filter((_, index) => same[index] < 1);
  }
  return { ask, compare, differing, close: () => child.stdin.end() };
}

/** Where each target's files must be right. */
export const RUNTIMES_OF = {
  portable: ['litert'],
  'litert-xnor': ['litert-xnor'],
  lce: ['lce', 'lce-indirect'],
  tflm: ['tflm'],
  'tflm-xnor': ['tflm-xnor'],
};
