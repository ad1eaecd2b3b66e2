import { describe, expect, test } from 'vitest';
import { convert as convertByDefault, readModel } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { sumsInInt8 } from '../../../../src/passes/speed/integer-sums.js';
import { expectUnpacksTo, forSpeed, layersOf } from '../../../support/fast-forms.js';
import { fixture, hasModels, model, modelsIn } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { countOf, operatorsOf, sameBytes } from '../../../support/models.js';
import { declared, SAME } from '../../../support/net.js';
import { convertWith, inEveryForm, SPEED_CASES, WINDOW_CASES } from './write-fast-forms.cases.js';

const withoutFastForms = (bytes, options) => convertWith(bytes, () => {}, options);

describe('with --prefer speed', () => {
  const fast = (declare, sizes = [1, 8, 8, 32]) => convert(declared(sizes, declare), { prefer: 'speed' }).bytes;

  test('the axes of a MEAN are not taken for the size of its image', () => {
    const mean = (net, x) => net.op('MEAN', [net.conv(x, { channels: 64 }), net.ints([1, 2])], { sizes: [1, 64] });
    const { subgraphs } = readModel(fast(mean));
    expect(subgraphs[0].operators.map(({ name }) => name)).not.toContain('RESHAPE');
  });
});

describe('with --prefer speed', () => {
  test.each(Object.entries(SPEED_CASES))('%s', (_, { model, products, variables, sums = 0 }) => {
    const original = model();
    const converted = forSpeed(original);
    const added = (name) => countOf(converted, name) - countOf(original, name);
    expect({ products: added('BATCH_MATMUL'), variables: added('READ_VARIABLE') }).toEqual({ products, variables });
    expect(readModel(converted).operators.filter(sumsInInt8)).toHaveLength(sums);
    expectUnpacksTo(original, converted);
    for (const options of [{}, { prefer: 'speed' }]) expect(convertByDefault(converted, options).bytes).toBe(converted);
  });

  test.each(['lce', 'tflm', 'tflm-xnor'])(
    'a change of target to %s gives the operators of a direct conversion',
    (target) => {
      const [direct, indirect] = [fixture('digits'), forSpeed(fixture('digits'))].map((bytes) =>
        convert(bytes, { target }),
      );
      expect(operatorsOf(indirect.bytes)).toEqual(operatorsOf(direct.bytes));
    },
  );

  test('a packed file changes to what is preferred', () => {
    const small = convert(fixture('digits')).bytes;
    const fast = forSpeed(small);
    expect(operatorsOf(fast)).toEqual(operatorsOf(forSpeed(fixture('digits'))));
    expect(operatorsOf(convert(fast, { prefer: 'size' }).bytes)).toEqual(operatorsOf(small));
  });

  test('a model with nothing to pack comes out as it is', () => {
    const original = declared([1, 8, 8, 16], (net, x) =>
      net.binarize(net.conv(x, { filter: net.constant([64, 3, 3, 16], Math.sin) })),
    );
    expect(forSpeed(original)).toBe(original);
  });

  test('the results run on LiteRT.js, and verify passes them', async () => {
    const forms = WINDOW_CASES['3 × 3, SAME'].model();
    const strided = WINDOW_CASES['stride 2, SAME'].model();
    for (const [original, converted] of [
      [fixture('digits'), forSpeed(fixture('digits'))],
      [forms, inEveryForm(forms).bytes],
      [strided, inEveryForm(strided).bytes],
    ])
      expect(await verify(original, converted)).toMatchObject({ status: 'passed' });
  });
});

describe('with --prefer size', () => {
  function expectWithinRoom(original, options = {}) {
    const { bytes } = convert(original, options);
    expect(bytes.length / withoutFastForms(original, options).length).toBeLessThanOrEqual(1.02);
    expect(sameBytes(convert(bytes, { ...options, prefer: 'size' }).bytes, bytes)).toBe(true);
    return bytes;
  }

  test('the room goes to the layer that takes longest, and not to the first or the largest', () => {
    const original = declared([1, 32, 32, 32], (net, x) => {
      const small = net.conv(net.pool(x, { size: [10, 10] }), { channels: 512 });
      const ballast = net.dense(net.flatten(small), { filter: net.constant([64, 512], Math.sin) });
      return [ballast, net.conv(x, { channels: 64, padding: SAME })];
    });
    const bytes = expectWithinRoom(original);
    expect(layersOf(bytes).filter(({ name }) => name === 'CONV_2D')).toMatchObject([{ shape: [1, 1, 1, 512] }]);
  });

  test.each([3, 4, 6])('%i layers of each kind grow by at most 2 percent', (depth) => {
    const original = declared([-1, 16, 16, 64], (net, x) => {
      let y = x;
      for (let layer = 0; layer < depth; layer++) y = net.conv(net.binarize(y), { channels: 192, padding: SAME });
      return net.dense(net.flatten(net.pool(y)), { channels: 16 * depth });
    });
    for (const strip of [false, true])
      expect(operatorsOf(expectWithinRoom(original, { strip }))).toContain('BATCH_MATMUL');
  });

  test.skipIf(!hasModels).each(['larq/stock', 'keras', 'torch'])('so does every model of %s', (folder) => {
    for (const name of modelsIn(folder)) expectWithinRoom(model(name), { snap: true });
  });
});
