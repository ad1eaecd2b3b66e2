/** Shortcuts, bounds and orders of search that hardly show in a result, so their work is counted. */
import { afterAll, describe, expect, test, vi } from 'vitest';
import { unpack } from '../../../src/index.js';
import { Trials } from '../../../src/passes/slice/slice-plan.js';
import * as fileBytes from '../../../src/passes/speed/file-bytes.js';
import * as floatLayer from '../../../src/passes/speed/float-layer.js';
import { uniformValue } from '../../../src/patterns/elementwise.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import * as search from '../../../src/weights/find-low-bit.js';
import { convert } from '../../support/for-size.js';
import { declared, Net, quantization } from '../../support/net.js';
import { centre, denseOf } from '../../support/weight-parts.js';

const leastFileBytes = vi.spyOn(fileBytes, 'leastFileBytes');
const isWellFormed = vi.spyOn(floatLayer, 'isWellFormed');
const findLowBit = vi.spyOn(search, 'findLowBit');
afterAll(() => vi.restoreAllMocks());

function callsOf(spy, work) {
  spy.mockClear();
  work();
  return spy.mock.calls;
}

describe('weights are searched', () => {
  const searches = (original, options) => callsOf(findLowBit, () => convert(original, options));
  const layerOf = (filter) => declared([1, 512], (net, x) => net.dense(x, { filter: filter(net) }));

  test('once with --snap, where they are nearly binary', () => {
    const original = denseOf(4, (pick) => [1, -1, 1 + 2 ** -22, -1 - 2 ** -22][pick]);
    expect(searches(original, { snap: true })).toHaveLength(1);
  });

  test('without a tolerance, where they are packed integers', () => {
    const int8 = { type: 'INT8', quantization: quantization(1 / 128) };
    const original = layerOf((net) => net.constant([48, 512], () => 127 * centre(net.random.int(0, 15)), int8));
    const tolerances = searches(convert(original).bytes, { snap: true }).map(([, , { tolerance }]) => tolerance);
    expect(new Set(tolerances)).toEqual(new Set([0]));
  });

  test('as they are stored, and not through their TRANSPOSE', () => {
    const turned = (net) => net.op('TRANSPOSE', [net.signs([512, 48]), net.ints([1, 0])], { sizes: [48, 512] });
    expect(searches(layerOf(turned)).map(([{ shape }]) => shape)).toEqual([[512, 48]]);
  });
});

test('a glance tells weights from a constant of one value', () => {
  const evaluator = new Evaluator(0);
  const collect = vi.spyOn(evaluator, 'collect');
  const readsOf = (values) => callsOf(collect, () => uniformValue(new Net().constant([4096], values), evaluator));
  expect([Math.sin, 1].map((values) => readsOf(values).length)).toEqual([0, 1]);
});

test('no fast form is priced for a model with nothing to pack', () => {
  const pricings = (value) => callsOf(leastFileBytes, () => convert(denseOf(2, value))).length;
  expect([(_, row, column) => Math.sin(512 * row + column), (pick) => pick].map(pricings)).toEqual([0, 1]);
});

test('the input of a product is looked for no further back in a deeper model', () => {
  const guesses = (depth) => {
    const original = declared([1, 64], (net, x) => {
      const rows = Array.from({ length: depth }).reduce((last) => net.op('NEG', [last]), x);
      const filter = net.reshape(net.op('NEG', [net.signs([64, 64])]), [64, 64]);
      return net.op('ADD', [net.op('BATCH_MATMUL', [rows, filter], { sizes: [1, 64] }), 1]);
    });
    return callsOf(isWellFormed, () => unpack(original)).length;
  };
  expect(guesses(20)).toBeGreaterThan(guesses(2));
  expect(guesses(200)).toBe(guesses(20));
});

describe('the search for an arena', () => {
  const trials = vi.spyOn(Trials.prototype, 'try');
  const trialsFor = (original, maxArena) =>
    callsOf(trials, () => convert(original, { target: 'tflm', maxArena })).length;
  const chain = (depth, filterFor) =>
    declared([1, 192], (net, x) => {
      const shared = net.signs([192, 192]);
      return Array.from({ length: depth }).reduce((y) => net.dense(y, { filter: filterFor(net, shared) }), x);
    });

  test('takes a handful of trials on an unrolled network, whether or not it fits', () => {
    const unrolled = chain(100, (_, shared) => shared);
    for (const maxArena of [1, 64_000]) expect(trialsFor(unrolled, maxArena)).toBeLessThan(20);
  });

  test('measures all layers at once', () => {
    expect(
      trialsFor(
        chain(30, (net) => net.signs([192, 192])),
        100_000,
      ),
    ).toBeLessThan(30);
  });
});
