// Sets up a Python environment in the checkout, unless it is there already. Alone, it sets up .venv for the runtimes.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** The path of the first Python 3 that has one of these minor versions, and venv. */
export function findPython(minors) {
  const check = `import sys, ensurepip; assert sys.version_info[1] in [${minors}]; print(sys.executable)`;
  const candidates = [
    ...(process.env.PYTHON ? [[process.env.PYTHON]] : []),
    // pyenv runs a version that is installed, but not selected, only when it is named.
    ...minors.flatMap((minor) => [[`python3.${minor}`], [`python3.${minor}`, { PYENV_VERSION: `3.${minor}` }]]),
    ['python3'],
  ];
  for (const [name, env] of candidates) {
    const { status, stdout } = spawnSync(name, ['-c', check], { encoding: 'utf8', env: { ...process.env, ...env } });
    if (status === 0) return stdout.trim();
  }
  return undefined;
}

/** Each entry of `installs` is the arguments of one `pip install`. Returns the environment's interpreter. */
export function ensureEnvironment(name, installs, minors = [11, 12, 10]) {
  const folder = join(root, name);
  const python = join(folder, 'bin', 'python');
  const stamp = join(folder, 'installed.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === JSON.stringify(installs)) return python;
  const base = findPython(minors);
  if (!base) throw new Error('The runtimes need Python 3.10 to 3.12, with venv. Set PYTHON to its path.');
  rmSync(folder, { recursive: true, force: true });
  execFileSync(base, ['-m', 'venv', folder], { stdio: 'inherit' });
  for (const install of installs)
    execFileSync(python, ['-m', 'pip', 'install', '--quiet', ...install], { stdio: 'inherit' });
  writeFileSync(stamp, JSON.stringify(installs));
  return python;
}

/** The old releases of tflite-runtime, and the versions of Python 3 that each has wheels for. */
const OLD_RELEASES = { 2.13: [10, 9], 2.14: [11, 10, 9] };

export function ensureRuntimes() {
  const lines = readFileSync(join(root, 'test/runtimes/requirements.txt'), 'utf8').split(/\r?\n/);
  const python = ensureEnvironment('.venv', [lines.filter((line) => line && !line.startsWith('#'))]);
  const numpy = lines.find((line) => line.startsWith('numpy'));
  for (const [release, minors] of Object.entries(OLD_RELEASES)) {
    if (findPython(minors))
      ensureEnvironment(`.venv/tflite-${release}`, [[numpy, `tflite-runtime==${release}.0`]], minors);
    else console.warn(`Tests on tflite-runtime ${release} are skipped: it needs Python 3.${minors[0]}.`);
  }
  return python;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) ensureRuntimes();
