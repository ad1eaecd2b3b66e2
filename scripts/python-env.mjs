// Sets up a Python environment in the checkout, unless it is there already. Alone, it sets up .venv for the runtimes.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function findPython() {
  const candidates = [process.env.PYTHON, 'python3.11', 'python3', 'python3.12', 'python3.10'].filter(Boolean);
  const check = 'import sys, ensurepip; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 12))';
  const found = candidates.find((name) => spawnSync(name, ['-c', check]).status === 0);
  if (!found) throw new Error('The runtimes need Python 3.10 to 3.12, with venv. Set PYTHON to its path.');
  return found;
}

/** Each entry of `installs` is the arguments of one `pip install`. Returns the environment's interpreter. */
export function ensureEnvironment(name, installs) {
  const folder = join(root, name);
  const python = join(folder, 'bin', 'python');
  const stamp = join(folder, 'installed.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === JSON.stringify(installs)) return python;
  rmSync(folder, { recursive: true, force: true });
  execFileSync(findPython(), ['-m', 'venv', folder], { stdio: 'inherit' });
  for (const install of installs)
    execFileSync(python, ['-m', 'pip', 'install', '--quiet', ...install], { stdio: 'inherit' });
  writeFileSync(stamp, JSON.stringify(installs));
  return python;
}

export function ensureRuntimes() {
  const lines = readFileSync(join(root, 'test/runtimes/requirements.txt'), 'utf8').split(/\r?\n/);
  return ensureEnvironment('.venv', [lines.filter((line) => line && !line.startsWith('#'))]);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) ensureRuntimes();
