import { describe, expect, test } from 'vitest';
import { tensorValues } from '../../../src/analysis/tensor-values.js';
import { floatToHalf, halfToFloat } from '../../../src/bits/views.js';
import { inspect, readModel, unpack } from '../../../src/index.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import { convert } from '../../support/for-size.js';
import { countOf, sameBytes, tensorNamed } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { factor, sparseLayer } from '../../support/weight-parts.js';
import {
  clustered,
  dense,
  FORM_CASES,
  grouped,
  inSlices,
  narrowed,
  normed,
  pruned,
  trained,
  UNFIT_CASES,
} from './find-low-bit.cases.js';

/** The values that the first layer or lookup reads. */
function weightsOf(bytes) {
  const reader = readModel(bytes).operators.find(({ name }) => /CONV|FULLY|MATMUL|GATHER/.test(name));
  const evaluator = new Evaluator(bytes.length);
  return Float32Array.from(evaluator.collect(evaluator.stream(reader.inputs[reader.name === 'GATHER' ? 0 : 1])));
}

const isSame = (a, b) => sameBytes(new Uint8Array(a.buffer), new Uint8Array(b.buffer));
const farthest = (a, b) => a.reduce((most, value, at) => Math.max(most, Math.abs(value - b[at])), 0);

test.each(Object.entries(FORM_CASES))('%s', (_, { model, most, features, blockSize, needsSnap, isLookup }) => {
  const original = model();
  const weights = weightsOf(original);
  const { bytes, report } = convert(original, { snap: true });
  const [packed] = report.packed;
  expect((8 * packed.bytesAfter) / weights.length).toBeLessThanOrEqual(most);
  const { bitpack, tensors } = inspect(bytes);
  const label = tensors.find(({ name }) => name === 'weights');
  expect([bitpack.version, label.features, packed.blockSize]).toEqual([3, features, blockSize]);
  expect(Boolean(report.snapped)).toBe(Boolean(needsSnap));

  const unpacked = weightsOf(unpack(bytes).bytes);
  if (needsSnap) {
    expect(farthest(weights, unpacked)).toBeLessThan(1e-6);
    const exact = convert(original);
    expect(isSame(weightsOf(unpack(exact.bytes).bytes), weights)).toBe(true);
    expect(exact.report.snapWouldGain.tensors).toBe(1);
  } else {
    expect(isSame(unpacked, weights)).toBe(true);
    expect(convert(original).report.packed[0].bytesAfter).toBe(packed.bytesAfter);
  }

  expect(convert(bytes, { snap: true }).bytes).toBe(bytes);
  const onMicro = convert(bytes, { target: 'tflm' });
  expect(onMicro.report.packed).toHaveLength(isLookup ? 0 : 1);
  const back = convert(onMicro.bytes, { target: 'portable' });
  expect(isSame(weightsOf(unpack(back.bytes).bytes), unpacked)).toBe(true);
  if (!isLookup) expect(back.report.packed[0].bytesAfter).toBeLessThan(1.1 * packed.bytesAfter);
});

test.each(['pruned weights', 'pruned clusters', "HQQ's groups, with fractional zero points", 'clusters after a norm'])(
  'inspect gives the values of %s',
  (name) => {
    const original = FORM_CASES[name].model();
    const { at } = tensorValues(convert(original).bytes, 'weights');
    expect(
      isSame(
        weightsOf(original).map((_, index) => at(index)),
        weightsOf(original),
      ),
    ).toBe(true);
  },
);

test.each(['pruned weights', 'pruned clusters after a norm', 'a pruned int8 layer', "GPTQ's groups"])(
  'slices of %s are joined again',
  (name) => {
    const original = FORM_CASES[name].model();
    const { bytes } = inSlices(original);
    expect(countOf(bytes, 'TFLM_DECODE')).toBeGreaterThan(1);
    const whole = unpack(bytes).bytes;
    expect([countOf(whole, 'FULLY_CONNECTED'), isSame(weightsOf(whole), weightsOf(original))]).toEqual([1, true]);
  },
);

describe('one weight off its form, in the last row,', () => {
  const matrices = {
    'with column scales': () => normed(clustered(trained())),
    'with column scales and several tables': () => normed(clustered(trained(), 16, 16)),
    'in a group': () => grouped(trained()),
  };
  describe.each(Object.entries(matrices))('%s', (_, make) => {
    test.each([
      [1e-3, true],
      [2e-7, false],
    ])('keeps an error of %d with snap: %s', (error, snap) => {
      const matrix = make();
      const row = matrix.at(-1);
      row[row.indexOf(Math.max(...row))] *= 1 + error;
      const original = dense(matrix);
      const result = weightsOf(unpack(convert(original, { snap }).bytes).bytes);
      expect(farthest(result, weightsOf(original))).toBeLessThanOrEqual(snap ? 1e-5 * Math.max(...row) : 0);
    });
  });
});

test('a move is held against its own channel, however large its column is elsewhere', () => {
  const matrix = normed(clustered(pruned(trained(), 0.02), 15));
  matrix[95] = matrix[95].map((_, column) => (column === 3 ? 1e-7 : 0));
  const result = weightsOf(unpack(convert(dense(matrix), { snap: true }).bytes).bytes);
  expect(result[95 * 256 + 3] / 1e-7).toBeCloseTo(1, 4);
});

test('a binary layer with column scales takes no XNOR kernel', () => {
  const executionWith = (scale) => {
    const original = declared([1, 256], (net, x) =>
      net.dense(net.binarize(x), {
        filter: net.constant([64, 256], (index) => net.random.sign() * scale(index % 256)),
      }),
    );
    return convert(original, { target: 'lce' }).report.packed.map(({ bits, execution }) => [bits, execution]);
  };
  expect([() => 1, factor].map(executionWith)).toEqual([[[1, 'binary']], [[1, 'expanded']]]);
});

test.each(Object.entries(UNFIT_CASES))('the report names the cause for %s', (_, [cause, model]) => {
  const { packed, skipped } = convert(model(), { snap: true }).report;
  expect([...packed.map(({ note }) => note), ...skipped.map(({ reason }) => reason)]).toEqual([
    expect.stringMatching(cause),
  ]);
});

test.each([
  ['ordinary weights', () => trained()],
  ['ordinary weights after a norm', () => normed(trained())],
  ['ordinary weights in bfloat16', () => trained().map((row) => row.map((weight) => narrowed(weight, 8)))],
  ['a tenth of zeros', () => pruned(trained(), 0.013)],
])('%s are left, and called ordinary', (_, make) => {
  const original = dense(make());
  const { bytes, report } = convert(original, { snap: true });
  expect([bytes === original, report.skipped[0].reason]).toEqual([true, expect.stringMatching(/^ordinary float/)]);
});

test.each([1, 4])('a sparse input in blocks of %d is no larger on TFLite Micro', (block) => {
  const original = sparseLayer(block, { densify: block === 1, value: Math.sin });
  const { bytes } = convert(original, { target: 'tflm' });
  expect(tensorNamed(bytes, 'weights').label.meaning).toBe('mask');
  expect(bytes.length).toBeLessThan(1.05 * original.length);
});

test('every float16, and no float between two, is stored in 16 bits', () => {
  for (let half = 0; half < 0x10000; half++) {
    const value = halfToFloat(half);
    if (floatToHalf(value) !== (Number.isFinite(value) ? half : undefined)) expect.unreachable(`${half}`);
    if (value && floatToHalf(value * (1 + 2 ** -12)) !== undefined) expect.unreachable(`beside ${half}`);
  }
});
