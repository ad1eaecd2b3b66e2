import { describe, expect, test } from 'vitest';
import { inspect, unpack } from '../../../src/index.js';
import { convert } from '../../support/for-size.js';
import { tensorNamed } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { seeded } from '../../support/random.js';
import { centre, denseOf, factor } from '../../support/weight-parts.js';

const { fround } = Math;
const LENGTH = 512;

const weightsOf = (bytes) => new Float32Array(tensorNamed(bytes, 'weights').data.slice().buffer);

/** As a fraction of the largest weight in the channel. */
function largestMove(original, bytes) {
  const [before, after] = [original, unpack(bytes).bytes].map(weightsOf);
  let move = 0;
  for (let start = 0; start < before.length; start += LENGTH) {
    const row = before.subarray(start, start + LENGTH);
    const largest = Math.max(...row.map(Math.abs));
    for (const [at, weight] of row.entries()) move = Math.max(move, Math.abs(weight - after[start + at]) / largest);
  }
  return move;
}

/** `latent + (level − latent)`, in float32. */
function straightThrough(levels, level) {
  const random = seeded(7);
  return denseOf(levels, (...place) => {
    const latent = fround(random.between(-2, 2));
    return latent + fround(fround(level(...place)) - latent);
  });
}

const sign = (pick, row) => (2 * pick - 1) * factor(row);

describe.each([
  ['binary', 1, () => straightThrough(2, sign)],
  ['ternary', 1.6, () => straightThrough(3, (pick, row) => (pick - 1) * factor(row))],
  ['block-scaled', 1, () => straightThrough(2, (pick, row, column) => sign(pick, 10 * row + (column >> 7)))],
  ['4-bit', 4, () => straightThrough(15, (pick, row) => ((pick - 7) / 7) * factor(row))],
  [
    'clustered and twice scaled',
    4,
    () => denseOf(16, (pick, row) => fround(centre(pick) * factor(row)) * factor(99 + row)),
  ],
])('%s weights that are a few ulps off', (_, bits, model) => {
  const original = model();

  test('are snapped, and the report and the metadata give the largest move', () => {
    const { bytes, report } = convert(original, { snap: true });
    expect(report.packed).toMatchObject([{ bits }]);
    expect(report.snapped.tensors).toBe(1);
    expect(report.snapped.largestMove / largestMove(original, bytes)).toBeCloseTo(1, 5);
    expect(report.snapped.largestMove).toBeLessThan(1e-6);
    expect(inspect(bytes).bitpack).toMatchObject({ version: 2, largestMove: report.snapped.largestMove });
    expect(convert(bytes, { snap: true }).bytes).toBe(bytes);
    expect(inspect(convert(bytes, { target: 'tflm' }).bytes).bitpack.largestMove).toBe(report.snapped.largestMove);
  });

  test('stay as they are without the flag, and the report says what it would gain', () => {
    const { bytes, report } = convert(original);
    expect(Buffer.compare(...[original, unpack(bytes).bytes].map((file) => tensorNamed(file, 'weights').data))).toBe(0);
    expect(report.snapped).toBeUndefined();
    const { packed } = convert(original, { snap: true }).report;
    const saving = (report.packed[0]?.bytesAfter ?? report.skipped[0].bytes) - packed[0].bytesAfter;
    expect(Math.abs(report.snapWouldGain.bytes - saving)).toBeLessThan(16);
  });
});

test('a snapped binary filter runs on an XNOR kernel', () => {
  const values = weightsOf(straightThrough(2, sign));
  const original = declared([1, LENGTH], (net, x) =>
    net.dense(net.binarize(x), { filter: net.constant([48, LENGTH], values) }),
  );
  const [exact, snapped] = [false, true].map((snap) => convert(original, { target: 'lce', snap }).report);
  expect([exact.packed[0].execution, exact.snapWouldGain.binary]).toEqual(['expanded', 1]);
  expect(snapped.packed).toMatchObject([{ bits: 1, execution: 'binary' }]);
});

test('a file that was packed without the flag can be snapped later', () => {
  const original = straightThrough(2, sign);
  const { bytes, report } = convert(convert(original).bytes, { snap: true });
  expect(report.packed).toMatchObject([{ bits: 1 }]);
  expect(largestMove(original, bytes)).toBeLessThan(1e-6);
});

test.each([
  [0.9e-5, true],
  [1.2e-5, false],
  [1e-4, false],
  [1e-3, false],
])('weights that scatter by %d of their level are snapped to binary, or else stay: %s', (scatter, isBinary) => {
  const random = seeded(3);
  const original = denseOf(2, (pick, row) => sign(pick, row) * (1 + scatter * random.between(-1, 1)));
  const { bytes, report } = convert(original, { snap: true });
  expect(report.packed[0]?.bits === 1).toBe(isBinary);
  expect(largestMove(original, bytes)).toBeLessThanOrEqual(isBinary ? 1e-5 : 0);
});

test("a small channel is held to its own largest weight, and not to the tensor's", () => {
  const original = denseOf(4, (pick, row) => centre(pick + (row === 47 ? 4 : 0)) * (row === 47 ? 1e-7 : 1));
  expect(largestMove(original, convert(original, { snap: true }).bytes)).toBeLessThanOrEqual(1e-5);
});

test('exact weights give the same file with the flag, in format version 1', () => {
  for (const original of [denseOf(2, sign), denseOf(16, (pick, row) => centre(pick) * factor(row))]) {
    const { bytes, report } = convert(original, { snap: true });
    expect(Buffer.compare(bytes, convert(original).bytes)).toBe(0);
    expect([report.snapped, inspect(bytes).bitpack.version]).toEqual([undefined, 1]);
  }
});

test('only the flag drops the sign of zero', () => {
  const original = denseOf(4, (pick) => [-1, -0, 0, 1][pick]);
  expect(convert(original).report).toMatchObject({ packed: [{ bits: 2 }], snapWouldGain: { tensors: 1, binary: 0 } });
  expect(convert(original, { snap: true }).report).toMatchObject({
    packed: [{ bits: 1.6 }],
    snapped: { largestMove: 0 },
  });
});

test('a filter that is left is not reported as snapped', () => {
  const small = denseOf(3, (pick) => [1, -1, 1.0000001][pick], [4, 16]);
  for (const [original, exclude] of [
    [small, []],
    [straightThrough(2, sign), ['*']],
  ]) {
    const { bytes, report } = convert(original, { snap: true, exclude });
    expect([bytes === original, report.snapped]).toEqual([true, undefined]);
  }
});
