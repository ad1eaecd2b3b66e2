/** What `balanced` packs and leaves, the gates that fall back to `size`, and what the report says of the costs. */
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { convertChecked } from '../../../src/convert.js';
import { convert, inspect } from '../../../src/index.js';
import { whyExpandingDoesNotPay } from '../../../src/passes/what-pays.js';
import { formatBytes } from '../../../src/wording.js';
import { workspace } from '../../support/cli.js';
import { fixture, hasModels, model, modelsIn } from '../../support/files.js';
import { withMetadata } from '../../support/models.js';
import { declared, quantization } from '../../support/net.js';
import { seeded } from '../../support/random.js';

const digits = fixture('digits');
const reasonsOf = ({ skipped }) => skipped.map(({ reason }) => reason).join('\n');

/** A dynamic-range layer of 256 × 256 weights. */
function int8Layer(weight) {
  const spec = { type: 'INT8', name: 'filter', quantization: quantization(0.01) };
  return declared([1, 256], (net, x) => net.dense(x, { filter: net.constant([256, 256], weight, spec) }));
}

const withValues = (count, random = seeded(1)) => int8Layer(() => random.int(0, count - 1) - count / 2);

/** A binary layer of `channels` × 64 weights, beside ordinary weights of `ballast` × 64. */
function binaryLayer(channels, ballast = 1, more = (_, y) => y) {
  return declared([1, 64], (net, x) => [
    more(net, net.dense(x, { channels, name: 'binary' })),
    net.dense(x, { filter: net.constant([ballast, 64], Math.sin) }),
  ]);
}

describe('a layer', () => {
  test('that saves less than a fifth is left, and packed for size', () => {
    const original = withValues(128);
    const { bytes, report } = convert(original);
    expect(bytes).toBe(original);
    expect(reasonsOf(report)).toMatch(/would save only \d+ % of its bytes/);
    expect(convert(original, { prefer: 'size' }).report.packed).toHaveLength(1);
  });

  test('that saves more is packed', () => {
    expect(convert(withValues(32)).report.packed).toMatchObject([{ bits: 5 }]);
  });

  test('of int8 weights with many zeros stays on XNNPACK, and is packed for TFLite Micro or for size', () => {
    const random = seeded(1);
    const original = int8Layer(() => (random.chance(0.2) ? random.int(-127, 127) : 0));
    expect(reasonsOf(convert(original).report)).toMatch(/many zeros.*slower/);
    expect(convert(original).bytes).toBe(original);
    for (const options of [{ prefer: 'size' }, { target: 'tflm' }])
      expect(convert(original, options).report.packed).toHaveLength(1);
  });

  test('that is no slower need not save a fifth', () => {
    const way = (weightBytes, time) => ({ weightBytes, operatorBytes: 0, time: () => time });
    const reasonAt = (time) => whyExpandingDoesNotPay({ prefer: 'balanced' }, way(1000, 10), way(900, time));
    expect([10, 11].map(reasonAt)).toEqual([undefined, expect.stringContaining('only 10 %')]);
  });
});

describe('a file', () => {
  test('that saves less than a tenth comes out byte for byte', () => {
    const original = binaryLayer(100, 1000);
    const { bytes, report } = convert(original);
    expect(bytes).toBe(original);
    expect(report.unchanged).toMatch(/would save only \d % of the file/);
    const saved = original.length - convert(original, { prefer: 'size' }).bytes.length;
    expect(report.sizeWouldSave / saved).toBeCloseTo(1, 1);
    expect(convert(binaryLayer(200, 1000)).report.packed).toHaveLength(1);
  });

  test('is left where it would slow down far more than it shrinks', () => {
    // With this entry, no filter can be expanded once.
    const original = withMetadata(withValues(32), 'TFLITE_METADATA', Uint8Array.of(1));
    expect(convert(original).report.unchanged).toMatch(/1\.\d times smaller, and the model about \d+ times slower/);
  });

  test('spends up to 5 % of the input, or 2 kB, on fast forms', () => {
    for (const original of [digits, binaryLayer(64)]) {
      const { bytes, report } = convert(original);
      const spent = bytes.length - convert(original, { prefer: 'size' }).bytes.length;
      expect(report.speed).toMatch(/decoded once$|decoded once;/);
      expect(spent).toBeLessThanOrEqual(Math.max(0.05 * original.length, 2000));
    }
  });

  test('that is stripped anyway still leaves what does not pay', () => {
    const { report } = convert(binaryLayer(100, 1000), { strip: true });
    expect([report.unchanged, report.packed]).toEqual([undefined, []]);
  });

  test.each(['balanced', 'speed'])('that is stripped does not grow by its fast forms, with %s', (prefer) => {
    for (const channels of [4, 6, 8, 12]) {
      const original = binaryLayer(channels);
      expect(convert(original, { strip: true, prefer }).bytes.length).toBeLessThanOrEqual(original.length);
    }
  });

  test.skipIf(!hasModels)('of ordinary weights comes out byte for byte', () => {
    for (const name of modelsIn('public/tinyml')) expect(convert(model(name)).report.unchanged, name).toBeDefined();
  });
});

describe('on TFLite Micro', () => {
  test("DECODE's code counts against the saving", () => {
    expect(convert(binaryLayer(80), { target: 'tflm' }).report.unchanged).toMatch(/TFLM_DECODE adds 21.5 kB of code/);
    expect(convert(binaryLayer(120), { target: 'tflm' }).report.operators).toContain('TFLM_DECODE');
  });

  test('DECODE is not linked for one small filter beside XNOR layers', () => {
    const { bytes, report } = convert(fixture('digits-int8'), { target: 'tflm-xnor' });
    expect(report.operators).not.toContain('TFLM_DECODE');
    expect(report.packed.map(({ execution }) => execution)).toEqual(['direct', ...new Array(4).fill('binary')]);
    expect(convert(bytes).bytes).toBe(bytes);
  });

  test('a model that has to be rewritten to run leaves what does not pay, and says why it grows', () => {
    const original = binaryLayer(40, 1, (net, y) => net.op('SIGN', [y]));
    const { report } = convert(original, { target: 'tflm' });
    const grown = report.bytesAfter - original.length;
    expect(report.packed).toEqual([]);
    expect(report.notes).toContain(
      `The file grows by ${formatBytes(grown)}, because the original would not run correctly on this target (the runtime lacks SIGN).`,
    );
  });

  test.each(['tflm', 'lce'])('not even size makes a file larger for nothing, on %s', (target) => {
    for (let channels = 1; channels <= 4; channels++) {
      const original = binaryLayer(channels);
      expect(convert(original, { target, prefer: 'size' }).bytes.length).toBeLessThanOrEqual(original.length);
    }
  });
});

describe('the preference', () => {
  test.each(['balanced', 'size', 'speed'])(
    '%s is recorded in format 1, and holds for a second conversion',
    (prefer) => {
      const { bytes } = convert(digits, { prefer });
      expect(inspect(bytes).bitpack).toMatchObject({ version: 1, prefer, producer: expect.stringMatching(/\d$/) });
      expect(convert(bytes, { prefer }).bytes).toBe(bytes);
      const { operators } = convert(bytes).report;
      expect(convert(bytes, { author: 'someone' }).report).toMatchObject({ prefer, operators });
    },
  );

  test('of a file that records none is size, and another target starts from the default', () => {
    const earlier = fixture('format-1/digits-portable');
    expect(convert(earlier).report).toMatchObject({ prefer: 'size', unchanged: 'it is packed already' });
    expect(convert(earlier, { target: 'lce' }).report.prefer).toBe('balanced');
  });

  test('that is named changes a packed file', () => {
    const { bytes } = convert(binaryLayer(80), { target: 'tflm', prefer: 'size' });
    const { report } = convert(bytes, { prefer: 'balanced' });
    expect(report).toMatchObject({ packed: [], unpacked: ['binary'] });
    expect(report.notes.join()).toMatch(/grows by [\d.]+ k?B, because it is packed again.*1 weight tensor unpacked/);
  });

  test('gets a warning where the default packs nothing that size would, unless it is named', () => {
    const warningsOf = (prefer) => convert(binaryLayer(100, 1000), { prefer }).report.warnings;
    expect(warningsOf(undefined)).toEqual([expect.stringMatching(/^Nothing was packed.*--prefer size/)]);
    expect([warningsOf('balanced'), convert(withValues(128)).report.warnings]).toEqual([[], []]);
  });
});

describe('a gate that size passes', () => {
  const forSize = convert(digits, { prefer: 'size' }).bytes;
  const earlier = convertChecked(digits, {
    prefer: 'size',
    omitsPreference: true,
    producer: 'tflite-bitpack 0.1.0',
  }).bytes;

  function outcomeOf(original, ...flags) {
    const { run, path } = workspace({ 'm.tflite': original });
    const { status, stdout } = run('m.tflite', '--json', ...flags);
    const written = existsSync(path('m.packed.tflite')) ? readFileSync(path('m.packed.tflite')).length : undefined;
    return { status, ...JSON.parse(stdout).models[0], writtenBytes: written };
  }

  test('--max-size falls back only where it must, and then to the byte', () => {
    expect(outcomeOf(digits, '--max-size', '40kB')).toMatchObject({ status: 0, prefer: 'balanced' });
    for (const { length } of [forSize, earlier]) {
      const outcome = outcomeOf(digits, '--max-size', `${length}`);
      expect(outcome).toMatchObject({ status: 0, prefer: 'size', writtenBytes: length });
      expect(outcome.notes.join()).toMatch(/--prefer size, since the balanced result fails --max-size/);
    }
    expect(outcomeOf(digits, '--max-size', '25kB', '--prefer', 'speed').status).toBe(1);
  });

  test('--strict falls back', () => {
    expect(outcomeOf(binaryLayer(100, 1000), '--strict')).toMatchObject({ status: 0, prefer: 'size', warnings: [] });
  });

  test('--check takes what an earlier release wrote, with a warning', () => {
    const check = (output, ...flags) =>
      workspace({ 'm.tflite': digits, 'm.packed.tflite': output }).run('m.tflite', '--check', ...flags);
    expect(check(earlier)).toMatchObject({ status: 0, stderr: expect.stringContaining('an earlier release') });
    expect([check(earlier, '--prefer', 'balanced').status, check(forSize).status]).toEqual([1, 1]);
  });
});

describe('the report', () => {
  test('opens with size, time and RAM in every format', () => {
    const { run, path } = workspace();
    const text = run('model.tflite', '--report', 'r.md').stdout;
    run('model.tflite', '--report', 'r.html');
    const opening = /381 kB → .*Time.*\d+ µs → \d+ µs.*RAM.*\d [kM]B → [\d.]+ [kM]B.*Runs on/s;
    for (const shown of [text, ...['r.md', 'r.html'].map((name) => readFileSync(path(name), 'utf8'))])
      expect(shown).toMatch(opening);
  });

  test("on TFLite Micro gives the input's arena, and counts faster kernels", () => {
    const original = fixture('digits-int8');
    const { memory, firmware, time } = convert(original, { target: 'tflm' }).report;
    expect(memory.after).toBe(firmware.arenaBytes);
    const plain = convert(withValues(128), { target: 'tflm' }).report;
    expect(plain.memory.before).toBeLessThan(5000);
    expect(time.unit).toBe('instructions');
    expect(convert(original, { target: 'tflm', kernels: 'cmsis-nn' }).report.time.after).toBeLessThan(time.after / 2);
  });

  test('says what XNOR kernels would gain, for a binary network alone', () => {
    const { withXnor, time } = convert(digits).report;
    const there = convert(digits, { target: 'litert-xnor' }).report;
    expect(withXnor.binaryLayers).toBe(there.packed.filter(({ execution }) => execution === 'binary').length);
    expect(Math.abs(Math.log2(withXnor.seconds / there.time.after))).toBeLessThan(1);
    expect(withXnor.seconds).toBeLessThan(time.before);
    expect(workspace().run('model.tflite').stdout).toMatch(
      /--target litert-xnor would take about .* less RAM, with\s+about 4 layers/,
    );
    expect([there.withXnor, convert(binaryLayer(200)).report.withXnor]).toEqual([undefined, undefined]);
  });
});
