import { describe, expect, test } from 'vitest';
import { fixture } from '../../support/files.js';
import { convert } from '../../support/for-size.js';
import { declared } from '../../support/net.js';
import { wideDense } from '../passes/slice/fit-arena.cases.js';

describe('the report', () => {
  test('on tflm says what tflm-xnor would save', () => {
    const [{ firmware }, xnor] = ['tflm', 'tflm-xnor'].map((target) => convert(fixture('digits'), { target }).report);
    expect(firmware.withXnor).toEqual({
      arenaBytes: xnor.firmware.arenaBytes,
      bytes: xnor.bytesAfter,
      binaryLayers: 4,
    });
    expect([firmware.files, xnor.firmware.withXnor]).toEqual([[], undefined]);
  });

  test('offers no XNOR kernels where no input is binary', () => {
    expect(convert(wideDense(), { target: 'tflm' }).report.firmware.withXnor).toBeUndefined();
  });

  test('warns of a kernel whose memory it cannot count', () => {
    const { warnings } = convert(
      declared([1, 64], (net, x) => net.op('custom:SignalRfft', [x])),
      { target: 'tflm' },
    ).report;
    expect(warnings.join()).toContain(
      'The arena figure leaves out what these kernels keep for themselves: SignalRfft.',
    );
  });
});
