/** Sliced files as a release wrote them, so that the writer and the reader of slices cannot drift together. */
import { describe, expect, test } from 'vitest';
import { convert, inspect, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { fixture } from '../../../support/files.js';
import { countOf, filtersOf } from '../../../support/models.js';
import { FROZEN_SLICES } from '../../../support/slice-cases.js';

describe.each(FROZEN_SLICES)('%s', (file, { model, target = 'tflm' }) => {
  const bytes = Uint8Array.from(fixture(file));

  test('opens, and stays as it is when converted again', () => {
    expect(inspect(bytes).bitpack.target).toBe(target);
    const again = convert(bytes);
    expect(again.bytes).toBe(bytes);
    expect(again.report.firmware.sliced[0].slices).toBeGreaterThan(2);
  });

  test('has whole layers again once it is unpacked, or converted for another runtime', () => {
    const whole = convert(model(), { target, prefer: 'size' }).bytes;
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(unpack(whole).bytes));
    for (const result of [unpack(bytes), convert(bytes, { target: 'portable' }), convert(bytes, { target: 'lce' })])
      expect(countOf(result.bytes, 'CONCATENATION')).toBe(0);
  });

  test('verifies', async () => {
    expect((await verify(model(), bytes)).status).toBe('passed');
  });
});
