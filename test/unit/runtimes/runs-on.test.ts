import { describe, expect, test } from 'vitest';
import { encodeText } from '../../../src/format/text.js';
import { unpack } from '../../../src/index.js';
import { LEGALIZE_CASES } from '../../support/all-cases.js';
import { inBranch } from '../../support/control-flow.js';
import { convert } from '../../support/for-size.js';
import { edited, metadataOf, withMetadata } from '../../support/models.js';
import { declared, SAME } from '../../support/net.js';
import { RUN_ONCE_CASES, runsEveryTime } from '../../support/run-once-cases.js';

const caseNamed = (name) => LEGALIZE_CASES[name].model();

describe('what a result runs on', () => {
  const binary = (sizes) => declared(sizes, (net, x) => net.dense(net.binarize(x), { channels: 64 }));
  const minimumOf = (bytes) => Buffer.from(metadataOf(bytes, 'min_runtime_version')).toString().replace(/\0+$/, '');
  const stating = (bytes, version) => withMetadata(bytes, 'min_runtime_version', encodeText(version.padEnd(16, '\0')));

  test('follows from its operators', () => {
    const { bytes, report } = convert(stating(binary([1, 64]), '1.5.0'));
    expect([report.runtime, minimumOf(bytes)]).toEqual([
      'LiteRT, LiteRT.js, or TensorFlow Lite 2.13 or newer',
      '2.13.0',
    ]);
    expect(unpack(bytes).report.runtime).toBe('LiteRT, LiteRT.js, or TensorFlow Lite 2.11 or newer');
  });

  test('follows from their versions', () => {
    const newer = edited(stating(binary([1, 64]), '1.5.0'), ({ operatorCodes }) => {
      operatorCodes.at(-1).version = 12;
    });
    const { bytes, report } = convert(newer);
    expect([report.runtime, minimumOf(bytes)]).toEqual([expect.stringContaining('2.17 or newer'), '2.17.0']);
  });

  test('leaves out a runtime that would not take it, without a warning', () => {
    const { runtime, warnings } = convert(binary([-1, 64])).report;
    expect([runtime, warnings]).toEqual(['LiteRT or TensorFlow Lite 2.13 or newer', []]);
    expect(convert(caseNamed('a dynamic-range convolution whose scales are alike')).report.runtime).toBe(
      'LiteRT or LiteRT.js',
    );
  });

  test('leaves out the releases that get a stride longer than the window wrong', () => {
    const runtimeWith = (kernel) =>
      convert(declared([1, 8, 8, 32], (net, x) => net.conv(x, { kernel, stride: [2, 2], padding: SAME }))).report
        .runtime;
    expect(runtimeWith([3, 1])).toMatch(/2\.16 or newer/);
    for (const kernel of [
      [1, 1],
      [2, 2],
    ])
      expect(runtimeWith(kernel)).toMatch(/2\.13 or newer/);
  });

  test('leaves out TensorFlow Lite for a model with a branch', () => {
    const original = declared([1, 8, 8, 32], (net, x) =>
      inBranch(net, x, (inner, y) => inner.conv(y, { channels: 32 })),
    );
    expect(convert(original).report.runtime).not.toContain('TensorFlow Lite');
  });

  test.each(Object.entries(RUN_ONCE_CASES))('leaves out the release that loses %s constants', (_, model) => {
    expect(convert(model()).report.runtime).toMatch(/2\.16 or newer/);
  });

  test('keeps that release for a DEQUANTIZE of computed values', () => {
    expect(Number(/2\.(\d+) or newer/.exec(convert(runsEveryTime()).report.runtime)[1])).toBeLessThan(14);
  });

  test('is none for an operator that is newer than LiteRT', () => {
    const future = edited(binary([1, 64]), ({ operatorCodes }) => {
      operatorCodes.at(-1).version = 99;
    });
    expect(convert(future).report.warnings).toEqual(['LiteRT cannot run version 99 of FULLY_CONNECTED.']);
  });
});
