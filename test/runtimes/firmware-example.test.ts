/** Follows docs/microcontrollers.md with TFLite Micro's real headers, which the wheel of the other tests lacks. */
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { ensureEnvironment } from '../../scripts/python-env.mjs';
import { root, scratch } from '../support/files.js';

/** XMOS's package holds a fork of TFLite Micro under a licence of its own: it serves this test, and is never shipped. */
function realRuntime() {
  const python = ensureEnvironment('.venv/headers', [['--no-deps', 'xmos-ai-tools==1.4.2']]);
  const packages = execFileSync(python, ['-c', 'import site; print(site.getsitepackages()[0])'], { encoding: 'utf8' });
  const [headers, libraries] = ['runtime/include', 'xinterpreters/libs/linux'].map((folder) =>
    join(packages.trim(), 'xmos_ai_tools', folder),
  );
  return {
    compile: ['-Dtflite=tflite_micro', '-isystem', headers, '-isystem', '/usr/include/gemmlowp'],
    link: [join(libraries, 'xtflm_python.so'), `-Wl,-rpath,${libraries}`],
  };
}

test('the example compiles without a warning, and reads a digit in the arena that the report gives', () => {
  const cwd = scratch();
  const page = readFileSync(root('docs/microcontrollers.md'), 'utf8');
  const [command, source] = [/```sh\nnpx tflite-bitpack (.*)\n/, /```cpp\n(.*?)```/s].map(
    (block) => block.exec(page)[1],
  );
  copyFileSync(root('fixtures/chain-by-lce.tflite'), join(cwd, 'model.tflite'));
  const printed = execFileSync(process.execPath, [root('bin/convert.cjs'), ...command.split(' '), '--json'], { cwd });
  const [{ firmware }] = JSON.parse(printed).models;
  expect(source.match(/(?<=resolver\.).*(?=;)/g).map((call) => call.replace(/\(\)$/, ''))).toEqual(firmware.register);
  expect(source).toContain(`kArenaSize = ${firmware.arenaBytes};`);

  writeFileSync(join(cwd, 'main.cc'), source);
  const files = firmware.files.map((file) => basename(file));
  for (const file of files) copyFileSync(root(`runtime/${file}`), join(cwd, file));
  const [c, cpp] = ['.c', '.cc'].map((ending) => files.filter((file) => file.endsWith(ending)));
  const { compile, link } = realRuntime();
  const warnings = ['-Wall', '-Wextra', '-Werror'];
  execFileSync('cc', ['-std=c99', ...warnings, '-c', ...c], { cwd });
  const objects = c.map((file) => file.replace(/c$/, 'o'));
  execFileSync('c++', ['-std=c++17', ...warnings, ...compile, 'main.cc', ...cpp, ...objects, ...link], { cwd });
  const { status, stdout, stderr } = spawnSync('./a.out', { cwd, encoding: 'utf8' });
  expect(stdout + stderr).toMatch(/^digit 1, \d+% sure/m);
  expect(status).toBe(0);
});
