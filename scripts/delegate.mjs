// npm run -s delegate: builds the LiteRT delegate for this machine, unless it is up to date, and prints its path.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function filesIn(folder, pattern) {
  const names = readdirSync(join(root, folder)).filter((name) => pattern.test(name));
  return names.sort().map((name) => join(root, folder, name));
}

export const delegateFlags = () =>
  readFileSync(join(root, 'runtime/delegate/compile_flags.txt'), 'utf8').trim().split(/\s+/);
export const delegateSources = () => [...filesIn('runtime/delegate', /\.c$/), ...filesIn('runtime', /\.c$/)];

/** Returns the library's path. `CC` names the compiler, and may hold flags. */
export function buildDelegate() {
  const library = join(root, 'build', `libxnor_delegate.${process.platform === 'darwin' ? 'dylib' : 'so'}`);
  const [compiler, ...flags] = (process.env.CC || 'cc').trim().split(/\s+/);
  flags.push('-shared', ...delegateFlags(), ...delegateSources());
  const hash = createHash('sha256').update(JSON.stringify([compiler, flags]));
  for (const file of ['runtime', 'runtime/delegate', 'runtime/delegate/include'].flatMap((folder) =>
    filesIn(folder, /\.[ch]$/),
  ))
    hash.update(readFileSync(file));
  const digest = hash.digest('hex');
  const stamp = `${library}.sha256`;
  if (existsSync(library) && existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return library;

  mkdirSync(dirname(library), { recursive: true });
  // A program may be running the old library, so the new one replaces it whole.
  const unfinished = `${library}.${process.pid}`;
  const { error, status } = spawnSync(compiler, [...flags, '-o', unfinished], { stdio: ['ignore', 2, 2] });
  if (error) throw new Error(`it needs GCC or Clang, and "${compiler}" does not run. On Debian, install gcc.`);
  if (status !== 0) throw new Error(`${compiler} failed.`);
  renameSync(unfinished, library);
  writeFileSync(stamp, digest);
  return library;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  try {
    console.log(buildDelegate());
  } catch (error) {
    console.error(`delegate: ${error.message}`);
    process.exitCode = 1;
  }
}
