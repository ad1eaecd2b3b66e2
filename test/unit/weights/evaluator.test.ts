import { describe, expect, test } from 'vitest';
import { unpack } from '../../../src/index.js';
import { Evaluator } from '../../../src/weights/evaluator.js';
import { convert, convertDeclared } from '../../support/for-size.js';
import { countOf, operatorsOf } from '../../support/models.js';
import { declared, Net, quantization } from '../../support/net.js';
import { behind, CONSTANT_CASES, quantizedTo } from './evaluator.cases.js';

test.each(Object.entries(CONSTANT_CASES))('%s on constants is evaluated', (_, model) => {
  const { bytes, report } = convert(model());
  expect(report.packed).toMatchObject([{ name: 'latent' }]);
  expect(operatorsOf(unpack(bytes).bytes)).toEqual(['FULLY_CONNECTED']);
});

const dividedBy = (divisor) => (net, x) => {
  const steps = net.op('CAST', [x], { type: 'INT32' });
  return net.op('CAST', [net.op('FLOOR_DIV', [steps, net.ints([divisor], [])], { type: 'INT32' })]);
};
const equalTanh = (net, x) =>
  net.op('CAST', [net.op('EQUAL', [net.op('TANH', [x]), Math.tanh(0.5)], { type: 'BOOL' })]);
const reversedSums = (net, x) => {
  const steps = net.op('CAST', [x], { type: 'INT32' });
  return net.op('CAST', [net.op('CUMSUM', [steps, net.ints([1], [])], { type: 'INT32', options: { reverse: 1 } })]);
};

test.each([
  ['a weight halfway between two steps', quantizedTo('INT8', quantization(0.5)), [0.25], /halfway/],
  ['a division by 0', dividedBy(0), [], /out of range/],
  ['EQUAL after TANH', equalTanh, [0.5], /last bit/],
  ['sums from the end', reversedSums, [], /CUMSUM, which cannot be worked out/],
])('%s leaves the filter', (_, quantize, first, reason) => {
  const original = behind(quantize, first);
  const { bytes, report } = convert(original);
  expect([bytes === original, report.skipped[0].reason]).toEqual([true, expect.stringMatching(reason)]);
});

test('--strict does not insist on what an earlier release could not evaluate', () => {
  const { skipped } = convert(CONSTANT_CASES.NOT_EQUAL(), { exclude: ['*'] }).report;
  expect(skipped).toMatchObject([{ lowBit: false }]);
});

describe('an integer that is cast out of range stays unknown', () => {
  const to = (net, type, x) => net.op('CAST', [x], { type });
  const bool = (net, kind, ...operands) => net.op(kind, operands, { type: 'BOOL' });
  const summed = (kind) => (net, x) => {
    const column = net.reshape(to(net, 'INT32', x), [...x.shape, 1]);
    const sums = net.op(kind, [column, net.ints([2], [])], {
      type: 'INT32',
      options: kind === 'SUM' ? { keepDims: 1 } : {},
    });
    return to(net, 'FLOAT32', net.reshape(sums, x.shape));
  };
  const READERS = {
    'a comparison': (net, x) => to(net, 'FLOAT32', bool(net, 'GREATER', to(net, 'FLOAT32', x), 0)),
    'a CAST to BOOL': (net, x) => to(net, 'FLOAT32', to(net, 'BOOL', x)),
    LOGICAL_NOT: (net, x) => to(net, 'FLOAT32', bool(net, 'LOGICAL_NOT', to(net, 'BOOL', x))),
    'a SELECT': (net, x) => net.op('SELECT_V2', [to(net, 'BOOL', x), 1, -1]),
    SUM: summed('SUM'),
    CUMSUM: summed('CUMSUM'),
    GATHER: (net, x) => net.op('GATHER', [[1, -1], to(net, 'INT32', x)], { sizes: x.shape }),
  };

  // Runtimes keep the low byte of 256 and of 257, so these are 0 and 1 to them.
  const narrowed = (net, first) =>
    to(
      net,
      'INT8',
      net.constant([32, 128], (at) => (at < 64 ? first : 0) + net.random.int(0, 1), { type: 'INT32' }),
    );

  test.each(Object.entries(READERS))('behind %s', (_, read) => {
    const layer = (first) => (net, x) => net.dense(x, { filter: read(net, narrowed(net, first)) });
    const packed = (first) => convertDeclared('portable', layer(first), [1, 128]).report.packed.length;
    expect([0, 256].map(packed)).toEqual([1, 0]);
  });

  test('and is not folded for a runtime that lacks its reader', () => {
    const squared = (first) => (net, x) =>
      net.op('ADD', [x, net.op('POW', [to(net, 'FLOAT32', narrowed(net, first)), 2])]);
    const casts = (first) => countOf(convertDeclared('tflm', squared(first), [32, 128]).bytes, 'CAST');
    expect([0, 256].map(casts)).toEqual([0, 2]);
  });

  test('nor stored to make room in an arena', () => {
    const casts = (first) => {
      const original = declared([1, 128], (net, x) =>
        net.dense(x, { filter: to(net, 'FLOAT32', narrowed(net, first)) }),
      );
      return countOf(convert(original, { target: 'tflm', maxArena: 4000, exclude: ['*'] }).bytes, 'CAST');
    };
    expect(casts(0)).toBe(0);
    expect(casts(256)).toBeGreaterThan(0);
  });
});

test('a QUANTIZE is not evaluated where the last bit of a TANH before it decides a step', () => {
  const isEvaluated = (ulps) => {
    const net = new Net();
    const scale = (Math.tanh(0.5) / 1.5) * (1 + ulps * 2 ** -24);
    const steps = { type: 'INT8', quantization: quantization(scale) };
    return new Evaluator(0).stream(net.op('QUANTIZE', [net.op('TANH', [[0.5]])], steps)) !== undefined;
  };
  expect([-40, -6, 0, 6, 40].map(isEvaluated)).toEqual([true, false, false, false, true]);
});
