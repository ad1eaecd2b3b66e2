import { describe, expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { filtersOf } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { unrolled } from '../legalize/merge-decodes.cases.js';
import { fitted } from './fit-arena.cases.js';

describe('leaving a filter in flash', () => {
  // A depthwise filter cannot be sliced, and this one takes 25.6 kB when it is decoded.
  const mixed = () =>
    declared([1, 1, 1, 256], (net, x) => {
      const filter = net.signs([1, 5, 5, 256], { axis: 3, name: 'depthwise' });
      return net.dense(net.flatten(net.depthwise(x, { filter })), { channels: 64, name: 'dense' });
    });
  const namesOf = (tensors) => tensors.map(({ name }) => name);

  test('is for those filters that no slicing fits, and the report says so', () => {
    const { bytes, report } = fitted(mixed(), 22_000);
    expect([namesOf(report.packed), namesOf(report.firmware.sliced)]).toEqual([['dense'], ['dense']]);
    expect(report.skipped).toMatchObject([
      { name: 'depthwise', lowBit: true, bytes: 25_600, reason: expect.stringContaining('an arena of 22000 bytes') },
    ]);
    expect(report.firmware.arenaBytes).toBeLessThanOrEqual(22_000);
    expect(filtersOf(bytes)[0]).toBe(filtersOf(mixed())[0]);
    expect(convert(bytes).bytes).toBe(bytes);
    expect(namesOf(fitted(mixed(), 40_000).report.packed)).toEqual(['depthwise', 'dense']);
  });

  test('unpacks a filter that the input has as words', () => {
    const { bytes, report } = fitted(convert(mixed(), { target: 'tflm' }).bytes, 22_000);
    expect(report.unpacked).toEqual(['depthwise']);
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(mixed()));
  });

  test('makes the least arena that of the plain model', () => {
    const plain = convert(mixed(), { target: 'tflm', exclude: ['*'] }).report.firmware.arenaBytes;
    expect(fitted(mixed(), 1).report.firmware.overLimit.leastBytes).toBe(plain);
    expect(fitted(mixed(), plain).report.firmware.overLimit).toBeUndefined();
  });

  test('takes the filter that costs least, where the slices of both do not fit', () => {
    const original = declared([1, 400], (net, x) =>
      net.dense(net.dense(x, { channels: 400, name: 'large' }), { channels: 200, name: 'small' }),
    );
    const { report } = fitted(original, 40_000);
    expect([namesOf(report.packed), namesOf(report.skipped)]).toEqual([['large'], ['small']]);
  });

  test('takes only one of two shared filters, if the other then fits', () => {
    const { packed, skipped } = fitted(unrolled([0, 1, 0, 1, 0, 1]), 50_000).report;
    expect([packed.length, skipped.length]).toEqual([1, 1]);
  });

  test('stores a filter once for both its readers', () => {
    const original = unrolled([0, 0]);
    const { bytes } = fitted(convert(original, { target: 'tflm' }).bytes, 1);
    expect(bytes.length).toBeLessThan(1.05 * original.length);
    expect(filtersOf(bytes)).toEqual(filtersOf(original));
  });

  test('takes back what --snap did to it', () => {
    const original = declared([1, 400], (net, x) =>
      net.dense(x, { filter: net.constant([64, 400], (index) => net.random.sign() * (1 + (index % 5) * 2 ** -22)) }),
    );
    const snapped = (maxArena) => convert(original, { target: 'tflm', snap: true, strip: true, maxArena });
    expect([snapped(1e6).report.snapped.tensors, snapped(1).report.snapped]).toEqual([1, undefined]);
    expect(filtersOf(snapped(1).bytes)).toEqual(filtersOf(original));
  });
});
