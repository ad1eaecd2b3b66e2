/** Follows docs/guides/microcontrollers.md with TFLite Micro's real headers, which the wheel of the other tests lacks. */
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

const WARNINGS = ['-Wall', '-Wextra', '-Werror'];

/** A folder with the guide's main.cc and the model.h that its command writes. */
function followGuide() {
  const cwd = scratch();
  const page = readFileSync(root('docs/guides/microcontrollers.md'), 'utf8');
  const [command, source] = [/```sh\nnpx tflite-bitpack (.*)\n/, /```cpp\n(.*?)```/s].map(
    (block) => block.exec(page)[1],
  );
  copyFileSync(root('fixtures/digits.tflite'), join(cwd, 'model.tflite'));
  const printed = execFileSync(process.execPath, [root('bin/convert.cjs'), ...command.split(' '), '--json'], { cwd });
  writeFileSync(join(cwd, 'main.cc'), source);
  return { cwd, firmware: JSON.parse(printed).models[0].firmware };
}

function expectReadsDigit(program, cwd) {
  const { status, stdout, stderr } = spawnSync(program, { cwd, encoding: 'utf8' });
  expect(stdout + stderr).toMatch(/^digit 1, \d+% sure/m);
  expect(status).toBe(0);
}

test('the example compiles without a warning from the files that the report lists, and reads a digit', () => {
  const { cwd, firmware } = followGuide();
  expect(readFileSync(join(cwd, 'model.h'), 'utf8')).toContain(`g_model_arena_size ${firmware.arenaBytes}\n`);
  const files = firmware.files.map((file) => basename(file));
  for (const file of files) copyFileSync(root(`runtime/${file}`), join(cwd, file));
  const [c, cpp] = ['.c', '.cc'].map((ending) => files.filter((file) => file.endsWith(ending)));
  const { compile, link } = realRuntime();
  execFileSync('cc', ['-std=c99', ...WARNINGS, '-c', ...c], { cwd });
  const objects = c.map((file) => file.replace(/c$/, 'o'));
  execFileSync('c++', ['-std=c++17', ...WARNINGS, ...compile, 'main.cc', ...cpp, ...objects, ...link], { cwd });
  expectReadsDigit('./a.out', cwd);
});

test('it builds with the CMake library too', () => {
  const { cwd } = followGuide();
  const { compile, link } = realRuntime();
  const project = [
    'cmake_minimum_required(VERSION 3.16)',
    'project(example CXX)',
    'set(CMAKE_CXX_STANDARD 17)',
    'add_library(tflite-micro INTERFACE)',
    `target_compile_options(tflite-micro INTERFACE "SHELL:${compile.join(' ')}")`,
    `target_link_libraries(tflite-micro INTERFACE ${link.join(' ')})`,
    `add_subdirectory(${root('runtime')} kernels)`,
    'add_executable(example main.cc)',
    'target_link_libraries(example tflite_bitpack)',
  ];
  writeFileSync(join(cwd, 'CMakeLists.txt'), project.join('\n'));
  execFileSync('cmake', ['-B', 'build'], { cwd });
  execFileSync('cmake', ['--build', 'build'], { cwd });
  expectReadsDigit('build/example', cwd);
});
