import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { fixture, root } from '../support/files.js';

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
    readFileSync(path('dist/cli.js'), 'latin1').replace('"Wrote "', '"Saved "'),
    'latin1',
  );
  expect(node('bin/convert.cjs', 'm.tflite')).toContain('Saved m.packed.tflite');
});
