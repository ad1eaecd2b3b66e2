import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { linkSync, lstatSync, readdirSync, readFileSync, symlinkSync, watch, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { convert, convertFile, inspectFile, unpackFile } from '../../../src/node.js';
import { bin, workspace } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { edited, sameBytes } from '../../support/models.js';
import { declared } from '../../support/net.js';

const digits = fixture('digits');
const has = (program) => !spawnSync(program, ['--version']).error;

describe('old files stay whole, and no temporary file is left', () => {
  function expectUntouched({ path, folder }, others = []) {
    expect(readFileSync(path('out.tflite'), 'utf8')).toBe('old');
    expect(readdirSync(folder).sort()).toEqual(['model.tflite', 'out.tflite', ...others].sort());
  }

  test('when the disk takes only part of the output', () => {
    const space = workspace({ 'model.tflite': digits, 'out.tflite': 'old' });
    expect(space.shell('ulimit -f 8; convert model.tflite -o out.tflite')).toMatchObject({
      status: 4,
      stderr: expect.stringContaining('cannot be written'),
    });
    expectUntouched(space);
  });

  test.skipIf(process.getuid() === 0 && !has('setpriv'))('when the folder cannot be written to', () => {
    const space = workspace({ 'model.tflite': digits, 'out.tflite': 'old' });
    // Root ignores permissions until it gives up that capability.
    const command = `${process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override' : ''} "${process.execPath}" "${bin}"`;
    const result = space.shell(
      `chmod 555 .; ${command} model.tflite -o out.tflite; status=$?; chmod 755 .; exit $status`,
    );
    expect(result).toMatchObject({ status: 4, stderr: expect.stringContaining('permission is denied') });
    expectUntouched(space);
  });

  test('when -o names the input, or a link to it', () => {
    const { run, path } = workspace();
    symlinkSync('model.tflite', path('soft.tflite'));
    linkSync(path('model.tflite'), path('hard.tflite'));
    for (const output of ['./model.tflite', 'soft.tflite', 'hard.tflite']) {
      expect([run('model.tflite', '-o', output).status, run('unpack', 'model.tflite', '-o', output).status]).toEqual([
        2, 2,
      ]);
    }
    expect(sameBytes(readFileSync(path('model.tflite')), digits)).toBe(true);
  });

  test('on Ctrl-C during the write', async () => {
    const large = edited(digits, (model) => model.buffers.push({ data: new Uint8Array(200 << 20) }));
    const space = workspace({ 'model.tflite': large, 'out.tflite': 'old' });
    const child = spawn(process.execPath, [bin, 'model.tflite', '-o', 'out.tflite'], { cwd: space.folder });
    const watcher = watch(space.folder).once('change', () => child.kill('SIGINT'));
    const [, signal] = await once(child, 'exit');
    watcher.close();
    expect(signal).toBe('SIGINT');
    expectUntouched(space);
  });
});

test('a link or a pipe as the output is written through, not replaced', () => {
  const { shell, path } = workspace({ 'model.tflite': digits, real: 'old' });
  expect(
    shell(
      'ln -s real link; mkfifo pipe; cat pipe > piped & convert model.tflite -o link && convert model.tflite -o pipe; wait',
    ).status,
  ).toBe(0);
  expect([lstatSync(path('link')).isSymbolicLink(), lstatSync(path('pipe')).isFIFO()]).toEqual([true, true]);
  for (const name of ['real', 'piped']) expect(sameBytes(readFileSync(path(name)), convert(digits).bytes)).toBe(true);
});

test('the file helpers take paths with spaces and accents', async () => {
  const { path, run } = workspace({ 'mes modèles/réseau 1.tflite': digits });
  const { output } = await convertFile(path('mes modèles/réseau 1.tflite'), { target: 'lce' });
  expect((await inspectFile(output)).target).toBe('lce');
  expect((await unpackFile(output)).output).toBe(path('mes modèles/réseau 1.unpacked.tflite'));
  expect(run('mes modèles', '--check', '--target', 'lce').status).toBe(0);
});

test.skipIf(!has('g++')).each([
  ['9 lives.h', 'g++', '#include "9 lives.h"'],
  ['9 lives.h', 'gcc', '#include "9 lives.h"'],
  ['9 lives.cc', 'g++', 'extern const unsigned char g_9_lives[]; extern const unsigned int g_9_lives_len;'],
])('%s compiles with %s to the aligned bytes of the model', (name, compiler, declaration) => {
  const { run, path, folder } = workspace();
  run('model.tflite', '--target', 'tflm', '-o', name);
  const body = 'int main(void) { fwrite(g_9_lives, 1, g_9_lives_len, stdout); return (size_t)g_9_lives % 16; }';
  writeFileSync(path('main.c'), `#include <stdio.h>\n${declaration}\n${body}\n`);
  execFileSync(compiler, ['-Wall', '-Werror', 'main.c', ...(name.endsWith('.cc') ? [name] : [])], { cwd: folder });
  expect(sameBytes(execFileSync(path('a.out')), convert(digits, { target: 'tflm' }).bytes)).toBe(true);
});

test.skipIf(!has('g++'))('headers with names in another script can be included together', () => {
  const { run, path, folder } = workspace();
  for (const name of ['模型.h', '网络.h']) run('model.tflite', '--target', 'tflm', '-o', name);
  const body = 'int main() { return g__ != g__u6a21_u578b_ || g__u7f51_u7edc__len != g___len; }';
  writeFileSync(path('main.cc'), `#include "模型.h"\n#include "网络.h"\n${body}\n`);
  execFileSync('g++', ['main.cc'], { cwd: folder });
  expect(() => execFileSync(path('a.out'))).not.toThrow();
});

describe('the terminal', () => {
  test('a closed pipe ends the output, and not the work', () => {
    const { shell, path } = workspace();
    const result = shell(
      'set -o pipefail; convert inspect model.tflite --tensor digits/quant_conv2d_5/QuantConv2D1 | head -c 1 && convert model.tflite | true',
    );
    expect(result).toMatchObject({ status: 0, stdout: '[', stderr: '' });
    expect(readFileSync(path('model.packed.tflite')).length).toBeGreaterThan(0);
  });

  test.skipIf(process.platform !== 'linux' || !has('script'))(
    'shows progress and colour, and NO_COLOR turns the colour off',
    () => {
      const onTerminal = (env) =>
        workspace().shell(`TERM=xterm ${env} script -qec '"${process.execPath}" "${bin}" model.tflite' /dev/null`)
          .stdout;
      expect(onTerminal('')).toContain('Converting model.tflite\r\x1b[K\x1b[1m');
      expect(onTerminal('NO_COLOR=1').replace('\x1b[K', '')).not.toContain('\x1b');
    },
  );
});

describe('text from a model stays text', () => {
  const name = '<script>x</script>|`a`[b](c)\x1b[2J\x9b\u202e\n::error::no';
  const hostile = declared([1, 64], (net, x) =>
    net.op(`custom:${name}`, [net.dense(net.dense(x, { channels: 64, name }), { channels: 1, name: `${name}2` })]),
  );
  const { run, path } = workspace({ 'model.tflite': hostile });
  const hasControls = (text) => /[\p{Cc}\u202e]|^\s*::/mu.test(text.replaceAll('\n', ' \u2028'));

  test('in the terminal and in JSON', () => {
    const results = [
      run('model.tflite', '--target', 'tflm', '--comment', name),
      run('model.tflite', '--strict'),
      run('inspect', 'model.packed.tflite'),
    ];
    const json = run('model.tflite', '--json', '--dry-run');
    for (const { stdout, stderr } of [...results, json])
      expect([stdout.includes('[b](c)'), hasControls(stdout + stderr)]).toEqual([true, false]);
    expect(JSON.parse(json.stdout).models[0].packed[0].name).toBe(name);
  });

  test('in the reports', () => {
    const [html, markdown] = ['r.html', 'r.md'].map((report) => {
      run('model.tflite', '--dry-run', '--report', report);
      return readFileSync(path(report), 'utf8');
    });
    for (const text of [html, markdown])
      expect([text.includes('&lt;script&gt;'), text.includes('<script'), hasControls(text)]).toEqual([
        true,
        false,
        false,
      ]);
    expect(markdown).toContain('\\|\\`a\\`\\[b\\](c)');
  });
});
