import { describe, expect, test } from 'vitest';
import { readModel } from '../../../src/index.js';
import { whyMustBeStored } from '../../../src/runtimes/computed-operands.js';
import { targetNamed } from '../../../src/targets.js';
import { layerProbes } from '../../runtimes/probes/layer-probes.js';
import { buildProbe, given, ints, stored } from '../../runtimes/probes/operand.js';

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
