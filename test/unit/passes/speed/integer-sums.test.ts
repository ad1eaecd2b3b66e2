import { describe, expect, test } from 'vitest';
import { Emitter } from '../../../../src/graph/emitter.js';
import { Tensor } from '../../../../src/graph/tensor.js';
import { readModel, unpack, writeModel } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { sumsInInt8 } from '../../../../src/passes/speed/integer-sums.js';
import { expectUnpacksTo, forSpeed, withFirstValue } from '../../../support/fast-forms.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { operatorsOf } from '../../../support/models.js';
import { SPEED_CASES } from './write-fast-forms.cases.js';

describe('sums in int8', () => {
  const original = SPEED_CASES['a dense layer on signs'].model();
  const converted = forSpeed(original);

  function edited(edit) {
    const graph = readModel(converted);
    const [main] = graph.subgraphs;
    const dense = main.operators.find(sumsInInt8);
    const product = dense.output.soleConsumer.output.soleConsumer.output.soleConsumer;
    edit({ main, dense, product, sum: product.output.soleConsumer });
    return writeModel(graph);
  }
  const quantized =
    (values) =>
    ({ dense }) =>
      Object.assign(dense.inputs[1].quantization, values);
  const NEAR_MISSES = {
    'of floats': ({ main, dense }) => main.setInput(dense, 0, main.inputs[0]),
    'in steps of a third': quantized({ scale: Float32Array.of(1 / 3) }),
    'with one bias for all channels': ({ main, sum }) => main.setInput(sum, 1, new Emitter(main).floats('bias', [1])),
    'with a zero point': quantized({ zeroPoint: BigInt64Array.of(1n) }),
    'that are clamped before they are scaled': ({ dense }) =>
      Object.assign(dense.options, { fusedActivationFunction: 1 }),
    'that are clamped before their bias': ({ product }) =>
      Object.assign(product.options, { fusedActivationFunction: 1 }),
  };

  test.each(Object.entries(NEAR_MISSES))('%s are not read back', (_, edit) => {
    expect(operatorsOf(unpack(edited(() => {})).bytes)).not.toContain('FLOOR');
    expect(operatorsOf(unpack(edited(edit)).bytes)).toContain('FLOOR');
  });

  test('with a stored filter, which XNNPACK takes and rounds in its own way, are not read back', () => {
    const stored = edited(({ main, dense }) => {
      const filter = new Tensor('stored', dense.inputs[1]);
      filter.buffer = { data: new Uint8Array(filter.count).fill(1) };
      main.setInput(dense, 1, filter);
    });
    expect(operatorsOf(convert(stored).bytes)).toContain('FLOOR');
  });

  test('with scales for only half of the channels are not read back', () => {
    const halved = edited(({ product }) => Object.assign(product.inputs[1], { shape: [32] }));
    expect(operatorsOf(unpack(halved).bytes)).toContain('FLOOR');
  });

  test('are read back from a file that was written earlier', () => {
    expect(operatorsOf(fixture('integer-sums'))).toContain('ROUND');
    expectUnpacksTo(original, fixture('integer-sums'));
  });

  test('are not written unasked, nor for another target', () => {
    for (const options of [{}, { target: 'lce', prefer: 'speed' }, { target: 'tflm', prefer: 'speed' }])
      expect(operatorsOf(convert(original, options).bytes)).not.toContain('FLOOR');
  });

  test('pass verify, as a result and as an original', async () => {
    const results = [unpack(converted), convert(converted, { target: 'lce' })].map(({ bytes }) => [converted, bytes]);
    for (const pair of [[original, converted], ...results])
      expect(await verify(...pair)).toMatchObject({ status: 'passed' });
  });

  test.each(
    Object.entries({
      ...NEAR_MISSES,
      'with one wrong scale': ({ product }) => withFirstValue(product.inputs[1], Float32Array, 1),
      'with one wrong bias': ({ sum }) => withFirstValue(sum.inputs[1], Float32Array, -1),
    }),
  )('%s fail verify', async (_, edit) => {
    expect(await verify(original, edited(edit))).toMatchObject({ status: 'failed' });
    expect(await verify(edited(edit), original)).toMatchObject({ status: 'failed' });
  });
});
