import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fixture, root, scratch } from './files.js';

export const bin = root('bin/convert.cjs');

/** A folder with these files, and a way to run the built command in it. */
export function workspace(files = { 'model.tflite': fixture('digits') }) {
  const folder = scratch();
  const path = (name) => join(folder, name);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  }
  const env = { ...process.env, FORCE_COLOR: undefined, NO_COLOR: undefined };
  const options = { cwd: folder, encoding: 'utf8', env, maxBuffer: 2 ** 28 };
  return {
    folder,
    path,
    run: (...args) => spawnSync(process.execPath, [bin, ...args], options),
    /** In the script, `convert` is the command. */
    shell: (script) =>
      spawnSync('bash', ['-c', `convert() { "${process.execPath}" "${bin}" "$@"; }; ${script}`], options),
  };
}
