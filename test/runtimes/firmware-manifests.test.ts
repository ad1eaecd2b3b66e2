/** What firmware tools read of runtime/, checked by those tools where they run without a network. */
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { ensureEnvironment } from '../../scripts/python-env.mjs';
import { root, scratch } from '../support/files.js';

const { version } = JSON.parse(readFileSync(root('package.json'), 'utf8'));

function printedBy(script) {
  const python = ensureEnvironment('.venv/firmware-tools', [
    ['--no-compile', 'platformio==6.2.0', 'idf-component-manager==3.1.2'],
  ]);
  return execFileSync(python, ['-B', '-c', script.join('\n')], { cwd: root('runtime'), encoding: 'utf8' }).trim();
}

test("PlatformIO takes its manifest, with the package's version", () => {
  const printed = printedBy([
    'from platformio.package.manifest.parser import ManifestParserFactory',
    'from platformio.package.manifest.schema import ManifestSchema',
    'manifest = ManifestParserFactory.new_from_file("library.json").as_dict()',
    // It would look the licence up on the network.
    'del manifest["license"]',
    'print(ManifestSchema().load_manifest(manifest)["version"])',
  ]);
  expect(printed).toBe(version);
});

test("ESP-IDF takes its manifest, with the package's version", () => {
  const printed = printedBy([
    'from idf_component_tools.manager import ManifestManager',
    'print(ManifestManager(".", "tflite-bitpack").load().version)',
  ]);
  expect(printed).toBe(version);
});

test('the Arduino library has no .cc, and compiles where the registration has its older name', () => {
  const cwd = scratch();
  const entries = Object.entries(unzipSync(readFileSync(root('dist/tflite-bitpack-arduino.zip'))));
  const sources = entries.flatMap(([path, bytes]) => {
    const name = /^tflite-bitpack\/src\/(.+)/.exec(path)?.[1];
    if (name) writeFileSync(join(cwd, name), bytes);
    return name ?? [];
  });
  expect(entries.map(([path]) => path)).toContain('tflite-bitpack/library.properties');
  expect(sources.filter((name) => name.endsWith('.cc'))).toEqual([]);

  cpSync(root('test/runtimes/micro/wheel/tensorflow'), join(cwd, 'tensorflow'), { recursive: true });
  const header = join(cwd, 'tensorflow/lite/micro/kernels/kernel_util.h');
  writeFileSync(header, readFileSync(header, 'utf8').replaceAll('TFLMRegistration', 'TfLiteRegistration'));
  const glue = sources.filter((name) => name.endsWith('.cpp'));
  expect(glue).toContain('xnor_tflm.cpp');
  execFileSync('c++', ['-std=c++14', '-Wall', '-Wextra', '-Werror', '-fsyntax-only', '-I.', ...glue], { cwd });
});
