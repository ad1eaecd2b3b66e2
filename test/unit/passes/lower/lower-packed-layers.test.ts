import { describe, expect, test } from 'vitest';
import { convert, inspect, unpack } from '../../../../src/index.js';
import { countOf, filtersOf, operatorsOf } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';
import { packedLayerModel } from '../../../support/packed-layer-cases.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './lower-packed-layers.cases.js';

const toMicro = (bytes, options) => convert(bytes, { target: 'tflm-xnor', ...options });
const dense = (channels, more) => packedLayerModel({ kind: 'dense', input: [1, 256], channels, bits: 3, ...more });

testCases(cases);

describe('a model with a BitpackLayer', () => {
  const original = dense(128);
  const { bytes, report } = toMicro(original);

  test('tells its firmware what to copy and to register', () => {
    expect(report.firmware.register).toEqual(['AddCustom("BitpackLayer", bitpack::Register_BitpackLayer())']);
    expect(report.firmware.files).toEqual(expect.arrayContaining(['runtime/lowbit_tflm.cc', 'runtime/xnor_tflm.cc']));
    expect(report.warnings).toEqual([expect.stringContaining(report.firmware.register[0])]);
    expect(report.packed).toMatchObject([{ execution: 'direct', bits: 3, shape: [128, 256] }]);
  });

  test('has format version 3, and stays as it is when it is converted again', () => {
    expect(inspect(bytes).bitpack.version).toBe(3);
    expect(convert(bytes).bytes).toBe(bytes);
  });

  test.each(['portable', 'lce', 'tflm'])('moves to %s with the same weights', (target) => {
    const moved = convert(bytes, { target, prefer: 'size' });
    expect(moved.report.packed).toMatchObject([{ execution: 'expanded', bits: 3 }]);
    expect(filtersOf(unpack(moved.bytes).bytes)).toEqual(filtersOf(original));
  });
});

describe('what pays', () => {
  test("the operator's code counts against the saving, unless size is preferred", () => {
    expect(toMicro(dense(40)).report.unchanged).toMatch(/^nothing to pack/);
    expect(operatorsOf(toMicro(dense(40), { prefer: 'size' }).bytes)).toEqual(['BitpackLayer']);
  });

  test("an int8 layer stays on a vendor's kernel that is much faster", () => {
    const depthwise = packedLayerModel({ kind: 'depthwise', input: [1, 5, 5, 256], channels: 256, bits: 2 });
    const takes = (model) =>
      ['reference', 'cmsis-nn', 'esp-nn'].map((kernels) =>
        countOf(toMicro(model, { kernels, prefer: 'speed' }).bytes, 'BitpackLayer'),
      );
    expect([takes(dense(128)), takes(depthwise)]).toEqual([
      [1, 1, 0],
      [1, 0, 0],
    ]);
  });

  test('an ordinary first layer writes signs only where its output is large', () => {
    const first = (side) =>
      declared([1, side, side, 1], (net, x) =>
        net.conv(net.binarize(net.conv(x, { filter: net.constant([32, 3, 3, 1], Math.sin) }))),
      );
    expect([6, 16].map((side) => countOf(toMicro(first(side)).bytes, 'BitpackLayer'))).toEqual([0, 1]);
  });

  test('weight-only int8 is read in flash, and not widened in the arena', () => {
    const original = declared([1, 256], (net, x) => {
      const scales = Array.from({ length: 128 }, () => net.random.between(0.01, 0.02));
      const steps = net.constant([128, 256], () => net.random.int(-127, 127), {
        type: 'INT8',
        quantization: quantization(scales),
      });
      return net.dense(x, { filter: net.op('DEQUANTIZE', [steps]) });
    });
    const { bytes, report } = toMicro(original);
    expect(operatorsOf(bytes)).toEqual(['BitpackLayer']);
    expect(bytes.length).toBeLessThan(original.length + 1000);
    expect(report.firmware.arenaBytes).toBeLessThan(8000);
  });
});
