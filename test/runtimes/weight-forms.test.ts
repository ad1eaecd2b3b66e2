import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { unpack, verify } from '../../src/node.js';
import { hasModels, modelsPath, saved } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { countOf, faultWarnings } from '../support/models.js';
import { CONSTANT_CASES } from '../unit/weights/evaluator.cases.js';
import { FORM_CASES, inSlices } from '../unit/weights/find-low-bit.cases.js';
import { OLD_RELEASES, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

test.each(Object.entries(FORM_CASES))('%s', async (_, { model, isLookup, canSlice = true, on = 'litert' }) => {
  const original = model();
  const { bytes } = convert(original, { snap: true });
  const converted = (options) => convert(bytes, options).bytes;
  const micro = inSlices(bytes);
  if (canSlice && !isLookup) expect(countOf(micro.bytes, 'TFLM_DECODE')).toBeGreaterThan(1);
  const results = {
    portable: [bytes, on],
    'expanded once': [converted({ prefer: 'speed' }), on],
    unpacked: [unpack(bytes).bytes, on],
    ...Object.fromEntries(
      ['litert-xnor', 'lce', 'tflm', 'tflm-xnor'].map((target) => [target, [converted({ target }), target]]),
    ),
    sliced: [micro.bytes, 'tflm'],
    ...Object.fromEntries(on === 'litert' ? OLD_RELEASES.map((release) => [release, [bytes, release]]) : []),
  };
  expect(await runtimes.differing([original, on], results, { mask: isLookup ? 255 : undefined, count: 3 })).toEqual([]);
  const { arenaBytes } = micro.report.firmware;
  const used = await runtimes.ask({ do: 'arena_jobs.used', path: saved(micro.bytes), arena_size: arenaBytes });
  expect(used.bytes).toBeLessThanOrEqual(arenaBytes);
  expect((await verify(original, bytes)).status).toBe('passed');
});

test.each(Object.entries(CONSTANT_CASES))('%s on constants gives what LiteRT does', async (_, model) => {
  const original = model();
  const results = { packed: [convert(original).bytes, 'litert'] };
  expect(await runtimes.differing([original, 'litert'], results, { count: 2 })).toEqual([]);
});

const realGoals = () =>
  readFileSync(modelsPath('real/goals.tsv'), 'utf8')
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split('\t'));

function realModel(file) {
  const path = modelsPath(`real/${file}`);
  return new Uint8Array(
    file.endsWith('.xz') ? spawnSync('xz', ['-dc', path], { maxBuffer: 2 ** 25 }).stdout : readFileSync(path),
  );
}

test.skipIf(!hasModels).each(hasModels ? realGoals() : [])(
  'the export %s takes at most %s bytes, and is right or says why not',
  async (file, mostBytes, binaryLayers) => {
    const original = realModel(file);
    const { bytes } = convert(original, { snap: true });
    expect(bytes.length).toBeLessThanOrEqual(Number(mostBytes));
    const results = { portable: [bytes, 'litert'], unpacked: [unpack(bytes).bytes, 'litert'] };
    for (const target of ['litert-xnor', 'lce', 'tflm', 'tflm-xnor']) {
      const { bytes, report } = convert(original, { target, snap: true });
      const binary = report.packed.filter(({ execution }) => execution === 'binary');
      expect(binary.length, target).toBe(target === 'tflm' ? 0 : Number(binaryLayers ?? 0));
      if (faultWarnings(report).length === 0) results[target] = [bytes, target];
      else expect(faultWarnings(report).join(), target).toMatch(/GELU|uint8/);
    }
    expect(await runtimes.differing([original, 'litert'], results, { count: 2 })).toEqual([]);
  },
);
