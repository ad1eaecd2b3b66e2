// Runs a model on the real TFLite Micro with our kernels. The first run sets up .venv and compiles runtime/.
import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensureRuntimes } from './python-env.mjs';

function stop(message, code) {
  console.error(message);
  process.exit(code);
}

// npm runs scripts in the checkout, and the paths are meant from where it was called.
const paths = process.argv.slice(2).map((path) => resolve(process.env.INIT_CWD ?? '.', path));
if (paths.length !== 3) stop('Usage: npm run -s micro -- model.tflite in.npy out.npy', 2);
if (!paths[2].endsWith('.npy') || paths[2] === paths[1]) stop('micro: the output must be a .npy file of its own.', 2);
for (const compiler of [process.env.CC ?? 'cc', process.env.CXX ?? 'c++'])
  if (spawnSync(compiler, ['--version']).error) stop(`micro: it needs ${compiler}. On Debian, install g++.`, 2);

const program = fileURLToPath(new URL('../test/runtimes/run_on_micro.py', import.meta.url));
const { status, signal } = spawnSync(ensureRuntimes(), ['-B', program, ...paths], { stdio: 'inherit' });
if (signal) stop(`micro: TFLite Micro stopped with ${signal}.`, 1);
process.exitCode = status ?? 1;
