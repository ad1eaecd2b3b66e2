import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { VERSION } from '../../src/version.js';
import { root } from '../support/files.js';

// The Python package and the Arduino library take theirs from these files as they are built.
test.each([
  ['package.json', /"version": "(.*)"/g],
  ['package-lock.json', /"name": "tflite-bitpack",\s+"version": "(.*)"/g],
  ['runtime/library.json', /"version": "(.*)"/g],
  ['runtime/idf_component.yml', /^version: "(.*)"/gm],
  ['CHANGELOG.md', /^# Changelog\s+## (.*)/g],
  ['README.md', /tflite-bitpack-(\d+\.\d+\.\d+)/g],
  ['docs/guides/installing.md', /tflite[-_]bitpack-(\d+\.\d+\.\d+)/g],
])('%s has the version of the source', (file, pattern) => {
  const versions = [...readFileSync(root(file), 'utf8').matchAll(pattern)].map(([, version]) => version);
  expect([...new Set(versions)]).toEqual([VERSION]);
});
