/** A test is found by its subject's name. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, sep } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/files.js';

const textOf = (path) => readFileSync(root(path), 'utf8');
const files = readdirSync(root('test/unit'), { recursive: true })
  .map((name) => name.replaceAll(sep, '/'))
  .filter((name) => name.endsWith('.ts'));

test('each pass has a test of its name', () => {
  const passes = textOf('src/pipeline/passes.ts').match(/passes\/[\w-]+\/[\w-]+/g);
  expect(passes.filter((pass) => !files.includes(`${pass}.test.ts`))).toEqual([]);
});

test('each folder of tests is one of src/, or is for the scripts', () => {
  expect(files.filter((name) => dirname(name) !== 'scripts' && !existsSync(root(`src/${dirname(name)}`)))).toEqual([]);
});

test('in the folders that can make a model wrong, each test is named after a source file', () => {
  const named = files.filter((name) => /^(passes|patterns|weights|runtimes|graph)\//.test(name));
  expect(named.filter((name) => !existsSync(root(`src/${name.replace(/\.(test|cases)\.ts$/, '.ts')}`)))).toEqual([]);
});

test('the test beside a file of cases runs them', () => {
  const isRun = (name) => {
    const code = textOf(`test/unit/${name.replace('.cases.', '.test.')}`);
    const tables = textOf(`test/unit/${name}`).match(/(?<=export const )\w+_(CASES|MISSES)\b/g) ?? [];
    const isCommon = (table) => textOf('test/support/all-cases.ts').includes(`merged('${table}')`);
    return tables.every((table) => code.includes(isCommon(table) ? 'testCases(cases)' : table));
  };
  expect(files.filter((name) => name.endsWith('.cases.ts') && !isRun(name))).toEqual([]);
});
