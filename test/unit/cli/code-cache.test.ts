import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { convert } from '../../../src/index.js';
import { workspace } from '../../support/cli.js';
import { fixture, root } from '../../support/files.js';
import { sameBytes } from '../../support/models.js';
import { declared } from '../../support/net.js';

test('the code cache is used, but not after an edit that keeps the length', () => {
  const copied = ['bin/convert.cjs', 'dist/cli.js', 'dist/cli.js.cache'].map((name) => [
    name,
    readFileSync(root(name)),
  ]);
  const { path, folder } = workspace({ ...Object.fromEntries(copied), 'm.tflite': fixture('digits') });
  const node = (...args) => execFileSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
  expect(node('-p', 'String(require("./bin/convert.cjs")().script.cachedDataRejected)')).toBe('false\n');
  writeFileSync(
    path('dist/cli.js'),
    readFileSync(path('dist/cli.js'), 'latin1').replace('`Wrote ', '`Saved '),
    'latin1',
  );
  expect(node('bin/convert.cjs', 'm.tflite')).toContain('Saved m.packed.tflite');
});

test.each(['portable', 'lce', 'tflm', 'tflm-xnor'])('the script gives what the library does, on %s', (target) => {
  const large = declared([1, 2048], (net, x) => net.dense(net.binarize(x), { channels: 600 }));
  for (const original of [fixture('digits-int8'), large]) {
    const { path, run } = workspace({ 'm.tflite': original });
    const { stdout } = run('m.tflite', '--target', target, '--json');
    const { bytes, report } = convert(original, { target });
    expect(JSON.parse(stdout).models[0]).toMatchObject(report);
    expect(sameBytes(readFileSync(path('m.packed.tflite')), bytes)).toBe(true);
  }
});
