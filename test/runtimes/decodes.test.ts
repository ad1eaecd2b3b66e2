import { afterAll, describe, expect, test } from 'vitest';
import { convert } from '../../src/index.js';
import { saved } from '../support/files.js';
import { DECODE_CASES } from '../unit/passes/legalize/merge-decodes.cases.js';
import { rowTables } from '../unit/passes/legalize/repeat-scales.cases.js';
import { SLICE_CASES } from '../unit/passes/slice/fit-arena.cases.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

async function expectRight(original, options) {
  const { bytes, report } = convert(original, { target: 'tflm', prefer: 'size', ...options });
  expect(report.operators).toContain('TFLM_DECODE');
  expect((await runtimes.compare([original, 'litert-builtin'], [bytes, 'tflm'], { count: 3 })).same).toBe(1);
  expect((await runtimes.ask({ do: 'arena_jobs.survives_decompression_memory', path: saved(bytes) })).same).toBe(true);
}

describe('with and without decompression memory', () => {
  test.each(Object.entries(DECODE_CASES))('%s', (_, { model }) => expectRight(model()));

  test('slices', () => expectRight(SLICE_CASES['a filter that two layers read'].model(), { maxArena: 40_000 }));

  test('one scale that is repeated for each row', () => expectRight(rowTables()));
});
