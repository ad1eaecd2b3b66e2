import { describe, expect, test } from 'vitest';
import { readModel, unpack, writeModel } from '../../../../src/index.js';
import { expectUnpacksTo, forSpeed, withFirstValue } from '../../../support/fast-forms.js';
import { fixture } from '../../../support/files.js';
import { countOf, filtersOf, operatorsOf } from '../../../support/models.js';
import { declared, SAME } from '../../../support/net.js';
import { inEveryForm, WINDOW_CASES } from './write-fast-forms.cases.js';

describe('every form of a product is read back as its layer', () => {
  test.each(Object.entries(WINDOW_CASES))('%s', (_, { model, forms }) => {
    const original = model();
    const converted = inEveryForm(original);
    expect(converted.forms).toHaveLength(forms);
    expect(countOf(converted.bytes, 'READ_VARIABLE')).toBe(forms);
    expect(countOf(converted.bytes, 'BATCH_MATMUL')).toBeGreaterThanOrEqual(forms);
    expectUnpacksTo(original, converted.bytes);
  });

  test('in a file that was written earlier', () => {
    const { bytes } = unpack(fixture('fast-forms'));
    expect(new Set(operatorsOf(bytes))).toEqual(new Set(['CONV_2D', 'FULLY_CONNECTED', 'SIGN', 'ADD', 'PADV2']));
    expect(filtersOf(bytes)).not.toContain('');
  });
});

describe('what only looks like a fast form is not read back', () => {
  // A layer with far fewer outputs than inputs sums the window's places after its product.
  const narrowing = declared([1, 14, 14, 128], (net, x) =>
    net.conv(net.binarize(net.op('ADD', [x, net.pool(x, { size: [1, 1] })])), { channels: 8, padding: SAME }),
  );

  function changed(edit) {
    const graph = readModel(forSpeed(narrowing));
    edit((name) => graph.operators.findLast((operator) => operator.name === name), graph);
    return unpack(writeModel(graph)).bytes;
  }

  test.each(
    Object.entries({
      'a sum with another weight': [
        'BATCH_MATMUL',
        (last) => withFirstValue(last('DEPTHWISE_CONV_2D').inputs[1], Float32Array, 2),
      ],
      'a sum with another dilation': ['BATCH_MATMUL', (last) => last('DEPTHWISE_CONV_2D').options.dilationWFactor--],
      'a filter in another order': [
        'BATCH_MATMUL',
        (last) => withFirstValue(last('TRANSPOSE').inputs[1], Int32Array, -2),
      ],
      'a FLOOR with another offset': [
        'FLOOR',
        (last) => withFirstValue(last('FLOOR').output.soleConsumer.inputs[1], Float32Array, 0.25),
      ],
      'a variable that is read before it is set': [
        'READ_VARIABLE',
        (_, { subgraphs: [main] }) => {
          const [call] = main.operators;
          main.remove(call);
          main.insert(call);
        },
      ],
      'a variable that something else assigns': [
        'READ_VARIABLE',
        (last, { subgraphs: [main] }) => {
          const { input, output } = last('READ_VARIABLE');
          main.insert(new (last('READ_VARIABLE').constructor)('ASSIGN_VARIABLE', [input, output], []));
        },
      ],
    }),
  )('%s', (_, [remaining, edit]) => {
    expect(operatorsOf(changed(() => {}))).not.toContain(remaining);
    expect(operatorsOf(changed(edit))).toContain(remaining);
  });
});
