import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from '../support/files.js';

/** What a user's shell has: nothing that npm or vitest set for this run. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_(registry|cache))|VITEST|BITPACK_|NODE_ENV)/.test(name),
  ),
);
env.PATH = env.PATH.split(':')
  .filter((folder) => !folder.includes('node_modules'))
  .join(':');

export function shell(script, cwd) {
  const { status, stdout, stderr } = spawnSync('bash', ['-ec', script], {
    cwd,
    env,
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
  if (status !== 0) throw new Error(`${script}\nexited with ${status}:\n${stdout}\n${stderr}`);
  return stdout;
}

/** A repository of the working tree's files, with nothing installed or built, and an empty project beside it. */
export function freshCheckout() {
  const folder = scratch();
  const [checkout, project] = ['tflite-bitpack', 'my-project'].map((name) => join(folder, name));
  const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root(),
    encoding: 'utf8',
  });
  for (const file of listed.split('\0').filter((name) => name && existsSync(root(name))))
    cpSync(root(file), join(checkout, file));
  shell(
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm snapshot',
    checkout,
  );
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  cpSync(root('fixtures/digits.tflite'), join(project, 'model.tflite'));
  return { checkout, project };
}
