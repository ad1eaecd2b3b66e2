// npm run lint:python: ruff and mypy on the Python package, and ruff's search for mistakes on all other Python.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { ensureEnvironment } from './python-env.mjs';

const TOOLS = ['ruff==0.17.5', 'mypy==2.4.1', 'hatchling==1.33.0', 'ai-edge-litert==2.3.0'];
const python = ensureEnvironment('.venv-lint', [TOOLS]);
const cwd = fileURLToPath(new URL('../python', import.meta.url));

for (const command of [
  'ruff check --no-cache .',
  'ruff format --no-cache --check .',
  'ruff check --no-cache --isolated --select E9,F ..',
  'mypy --cache-dir ../.cache/mypy',
]) {
  if (spawnSync(python, ['-m', ...command.split(' ')], { cwd, stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}
