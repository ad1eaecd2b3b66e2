import { describe, expect, test } from 'vitest';
import { InferredShapes } from '../../../src/graph/infer-shapes.js';
import { readModel } from '../../../src/index.js';
import { layerProbes } from '../../runtimes/probes/layer-probes.js';
import { buildProbe } from '../../runtimes/probes/operand.js';
import { tensorProbes } from '../../runtimes/probes/tensor-probes.js';
import { convert } from '../../support/for-size.js';
import { errorOf } from '../../support/models.js';
import { declared } from '../../support/net.js';

describe('shapes', () => {
  test('each rule gives the shapes that the probes state, which the real runtimes confirm', () => {
    const withRule = new Set();
    for (const probe of [...tensorProbes(), ...layerProbes()]) {
      if (!/^(f32|bool|i32)$/.test(probe.inputs[0].type)) continue;
      const model = readModel(buildProbe(probe).bytes);
      const outputs = model.operators[0].outputs;
      const stated = outputs.map(({ shape }) => shape);
      for (const output of outputs) Object.assign(output, { shape: [7], signature: [-1] });
      const { corrections, undecided } = new InferredShapes(model);
      if (undecided.length > 0 || /^(CONV_3D|SVDF)$/.test(probe.kind)) continue;
      withRule.add(probe.kind);
      expect(
        outputs.map((output) => corrections.get(output)),
        probe.kind,
      ).toEqual(stated);
    }
    expect(withRule.size).toBeGreaterThan(100);
  });

  test('a batch is not guessed after an operator without a rule', () => {
    const after = (sizes) =>
      convert(
        declared(sizes, (net, x) => net.dense(net.op('custom:SignalWindow', [x]))),
        { target: 'tflm' },
      ).report.warnings.filter((warning) => !warning.includes('arena'));
    expect(after([-1, 64])).toEqual([
      expect.stringMatching(/size of the output of SignalWindow, which the file leaves open/),
    ]);
    expect(after([1, 64])).toEqual([]);
  });

  test('a size that depends on the values of an input is refused on TFLite Micro', () => {
    const bytes = declared([-1, 8], (net, x) =>
      net.op('SLICE', [x, net.ints([0, 0]), net.input([2], 'INT32')], { sizes: [-1, 8] }),
    );
    expect(errorOf(() => convert(bytes, { target: 'tflm' })).message).toMatch(/size of the output of SLICE/);
  });
});
