import { describe, expect, test } from 'vitest';
import { buildProbe, given, stored } from '../../runtimes/probes/operand.js';
import { FUSION_CASES } from '../../support/all-cases.js';
import { convert } from '../../support/for-size.js';
import { errorOf, sameBytes } from '../../support/models.js';
import { declared, SAME, VALID } from '../../support/net.js';

describe('tflm', () => {
  test('an image size that may change is refused, since the runtime would take the placeholder', () => {
    const original = FUSION_CASES['a pointwise layer at an unknown image size'].model();
    expect(() => convert(original, { target: 'tflm' })).toThrow(/fixed input shape/);
  });

  test('an operator that TFLite Micro lacks is named', () => {
    const { report } = convert(
      declared([1, 64], (net, x) => net.op('GELU', [net.dense(x)])),
      { target: 'tflm' },
    );
    expect([report.firmware.missing, report.warnings]).toEqual([['GELU'], [expect.stringContaining('GELU')]]);
  });
});

describe('a result that would compute wrongly', () => {
  test('is refused, with nothing to pack too', () => {
    const inputs = [given('q16', [4]), given('q16', [4])];
    const { bytes } = buildProbe({ kind: 'GREATER', inputs, outputs: [given('bool', [4])] });
    expect(errorOf(() => convert(bytes, { target: 'tflm' }))).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('TFLite Micro gives wrong results for GREATER of int16'),
    });
    expect(convert(bytes).report.warnings).toEqual([]);
  });

  test('as the input does on LiteRT is warned of, and left there as it is', () => {
    const inputs = [given('f32', [1, 3, 3, 8]), stored('q2/channel', [8, 3, 3, 8]), stored('f32', [8])];
    const options = ['Conv2DOptions', { padding: VALID, strideH: 1, strideW: 1 }];
    const original = buildProbe({ kind: 'CONV_2D', inputs, outputs: [given('f32', [1, 1, 1, 8])], options }).bytes;
    const { bytes, report } = convert(original);
    expect([sameBytes(bytes, original), report.warnings]).toEqual([
      true,
      ['LiteRT gives wrong results for CONV_2D of float32 with per-channel int2 weights.'],
    ]);
    expect(convert(original, { target: 'tflm' }).report.warnings).toEqual([expect.stringMatching(/so the two differ/)]);
  });

  test('on one optional kernel gets a warning that names the operator', () => {
    const zeroPadded = (channels) =>
      declared([1, 6, 6, channels], (net, x) => net.conv(net.binarize(x), { padding: SAME }));
    expect(convert(zeroPadded(33), { target: 'lce' }).report.warnings).toEqual([
      expect.stringMatching(/^LCE's reference kernel refuses LceBconv2d with zero padding and an odd/),
    ]);
    expect(convert(zeroPadded(34), { target: 'lce' }).report.warnings).toEqual([]);
  });
});
