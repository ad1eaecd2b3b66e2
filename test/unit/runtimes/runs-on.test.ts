import { describe, expect, test } from 'vitest';
import { encodeText } from '../../../src/format/text.js';
import { InferredShapes } from '../../../src/graph/infer-shapes.js';
import { readModel, unpack } from '../../../src/index.js';
import { whyMustBeStored } from '../../../src/runtimes/computed-operands.js';
import { findProblems } from '../../../src/runtimes/problems.js';
import { targetNamed } from '../../../src/targets.js';
import { layerProbes } from '../../runtimes/probes/layer-probes.js';
import { buildProbe, given, ints, stored } from '../../runtimes/probes/operand.js';
import { tensorProbes } from '../../runtimes/probes/tensor-probes.js';
import { convert } from '../../support/for-size.js';
import { LEGALIZE_CASES, WARNED_CASES } from '../../support/legalize-cases.js';
import { edited, errorOf, metadataOf, sameBytes, withMetadata } from '../../support/models.js';
import { declared, SAME, VALID } from '../../support/net.js';

const caseNamed = (name) => LEGALIZE_CASES[name].model();

describe('exact rewrites', () => {
  test.each(Object.entries(LEGALIZE_CASES))('%s', (_, { model, rewrittenOn, packs }) => {
    const original = model();
    for (const target of ['portable', 'lce', 'tflm']) {
      const { bytes, report } = convert(original, { target });
      expect([report.warnings, findProblems(readModel(bytes), targetNamed(target))], target).toEqual([[], []]);
      expect(sameBytes(convert(bytes, { target }).bytes, bytes), `${target}, twice`).toBe(true);
      if (!packs) expect(sameBytes(bytes, original), target).toBe(!rewrittenOn.includes(target));
    }
  });

  test.each(Object.entries(WARNED_CASES))('%s has none', (_, [model, words]) => {
    const { report } = convert(model(), { target: 'tflm' });
    expect(report.warnings).toEqual([expect.stringContaining(`TFLite Micro ${words}`)]);
    expect(report.runtime).toContain('not as it is');
    expect(report.unchanged).toBeDefined();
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

describe('what a result runs on', () => {
  const binary = (sizes) => declared(sizes, (net, x) => net.dense(net.binarize(x), { channels: 64 }));
  const minimumOf = (bytes) => Buffer.from(metadataOf(bytes, 'min_runtime_version')).toString().replace(/\0+$/, '');
  const stating = (bytes, version) => withMetadata(bytes, 'min_runtime_version', encodeText(version.padEnd(16, '\0')));

  test('follows from its operators', () => {
    const { bytes, report } = convert(stating(binary([1, 64]), '1.5.0'));
    expect([report.runtime, minimumOf(bytes)]).toEqual([
      'LiteRT, LiteRT.js, or TensorFlow Lite 2.13 or newer',
      '2.13.0',
    ]);
    expect(unpack(bytes).report.runtime).toBe('LiteRT, LiteRT.js, or TensorFlow Lite 2.11 or newer');
  });

  test('follows from their versions', () => {
    const newer = edited(stating(binary([1, 64]), '1.5.0'), ({ operatorCodes }) => {
      operatorCodes.at(-1).version = 12;
    });
    const { bytes, report } = convert(newer);
    expect([report.runtime, minimumOf(bytes)]).toEqual([expect.stringContaining('2.17 or newer'), '2.17.0']);
  });

  test('leaves out a runtime that would not take it, without a warning', () => {
    const { runtime, warnings } = convert(binary([-1, 64])).report;
    expect([runtime, warnings]).toEqual(['LiteRT or TensorFlow Lite 2.13 or newer', []]);
    expect(convert(caseNamed('a dynamic-range convolution whose scales are alike')).report.runtime).toBe(
      'LiteRT or LiteRT.js',
    );
  });

  test('is none for an operator that is newer than LiteRT', () => {
    const future = edited(binary([1, 64]), ({ operatorCodes }) => {
      operatorCodes.at(-1).version = 99;
    });
    expect(convert(future).report.warnings).toEqual(['LiteRT cannot run version 99 of FULLY_CONNECTED.']);
  });
});

describe('an operand that must stay stored', () => {
  const reasonFor = (kind, types, target, position = 1) => {
    const probe = [...layerProbes()].find(
      ({ inputs, ...rest }) => rest.kind === kind && `${inputs[0].type}*${inputs[1].type}` === types,
    );
    return whyMustBeStored(readModel(buildProbe(probe).bytes).operators[0], position, targetNamed(target));
  };

  test('is one that a kernel reads before any operator has run', () => {
    expect(reasonFor('BATCH_MATMUL', 'f32*q8', 'portable')).toMatch(/^LiteRT gives wrong results for BATCH_MATMUL/);
    expect(reasonFor('UNIDIRECTIONAL_SEQUENCE_LSTM', 'q8*q8', 'tflm', 5)).toMatch(/integer kernels/);
    expect(reasonFor('FULLY_CONNECTED', 'f32*q4', 'portable')).toMatch(/only as stored/);
    const pad = { kind: 'PAD', inputs: [stored('f32', [2]), ints([1, 1], [1, 2])], outputs: [given('f32', [4])] };
    const [operator] = readModel(buildProbe(pad).bytes).operators;
    expect(whyMustBeStored(operator, 1, targetNamed('tflm'))).toMatch(/cannot run PAD with a computed operand 1/);
    expect(whyMustBeStored(operator, 0, targetNamed('tflm'))).toBeUndefined();
  });

  test('is no other', () => {
    expect([
      reasonFor('BATCH_MATMUL', 'f32*f32', 'portable'),
      reasonFor('BATCH_MATMUL', 'f32*q8', 'lce'),
      reasonFor('UNIDIRECTIONAL_SEQUENCE_LSTM', 'f32*f32', 'portable', 5),
      reasonFor('EMBEDDING_LOOKUP', 'i32*q8', 'tflm'),
    ]).toEqual([undefined, undefined, undefined, undefined]);
  });
});

test('a rewrite that holds the batch size leaves no open size in the file', () => {
  const tiled = (net, x) => net.op('TILE', [net.dense(x, { channels: 64 }), net.ints([1, 2])], { sizes: [-1, 128] });
  const [closed, open] = [tiled, (net, x) => net.dense(x, { channels: 64 })].map((declare) =>
    readModel(convert(declared([-1, 256], declare), { target: 'tflm' }).bytes),
  );
  expect([closed, open].map(({ tensors }) => tensors.every(({ isStatic }) => isStatic))).toEqual([true, false]);
});
