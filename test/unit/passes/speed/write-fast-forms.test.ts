import { describe, expect, test } from 'vitest';
import { Emitter } from '../../../../src/graph/emitter.js';
import { Tensor } from '../../../../src/graph/tensor.js';
import { convert as convertByDefault, readModel, unpack, writeModel } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { sumsInInt8 } from '../../../../src/passes/speed/integer-sums.js';
import { fixture, hasModels, model, modelsIn } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { countOf, filtersOf, operatorsOf, sameBytes } from '../../../support/models.js';
import { declared, SAME } from '../../../support/net.js';
import { convertWith, inEveryForm, SPEED_CASES, WINDOW_CASES } from '../../../support/speed-cases.js';

const forSpeed = (bytes, options = {}) => convert(bytes, { prefer: 'speed', ...options }).bytes;
const withoutFastForms = (bytes, options) => convertWith(bytes, () => {}, options);
const layersOf = (bytes) =>
  readModel(bytes)
    .operators.filter(({ name }) => /CONV|FULLY/.test(name))
    .map(({ name, options, output }) => ({ name, options, output: output.name, shape: output.shape }));

function withFirstValue(tensor, Type, value) {
  const values = new Type(Uint8Array.from(tensor.data).buffer);
  values[0] = value;
  tensor.buffer = { data: new Uint8Array(values.buffer) };
}

function expectUnpacksTo(original, converted) {
  const { bytes } = unpack(converted);
  expect(operatorsOf(bytes)).toEqual(operatorsOf(original));
  expect(layersOf(bytes)).toEqual(layersOf(original));
  expect(filtersOf(bytes)).toEqual(filtersOf(original));
  expect(readModel(bytes).subgraphs).toHaveLength(readModel(original).subgraphs.length);
}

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

describe("the report's speed line", () => {
  const lineOf = (bytes, options) => convert(bytes, options).report.speed;
  const factorOf = (line) => Number(/^about ([\d.]+) times the original's time/.exec(line)[1]);

  test('gives an estimate for this result, and says what would be faster', () => {
    const [small, fast] = ['size', 'speed'].map((prefer) => lineOf(fixture('digits'), { prefer }));
    expect(small).toMatch(/5 filters are decoded on each run; --prefer speed is faster/);
    expect(fast).toMatch(/5 filters are decoded once/);
    expect(fast).not.toMatch(/--prefer/);
    expect(factorOf(small)).toBeGreaterThan(2.5);
    expect(factorOf(fast)).toBeLessThan(2);
  });

  test('expects no loss of a layer that sums in int8', () => {
    const [inInt8, inFloat] = ['a dense layer on signs', 'a dense layer on floats'].map((name) =>
      factorOf(lineOf(SPEED_CASES[name].model(), { prefer: 'speed' })),
    );
    expect(inInt8).toBeLessThan(1.2);
    expect(inFloat).toBeGreaterThan(1.25 * Math.max(1, inInt8));
  });

  test('starts from the time of a file that is packed already', () => {
    const { bytes, report } = convert(fixture('digits'), { prefer: 'speed' });
    const { after } = report.time;
    expect(convertByDefault(bytes).report.time).toEqual({ before: after, after, unit: 'seconds' });
  });

  test('names XNOR kernels only where a layer runs on one', () => {
    expect(lineOf(fixture('digits'), { target: 'lce' })).toMatch(
      /estimate\); binary layers run on XNOR kernels \(4 of them\); 1 filter is decoded on each run$/,
    );
    expect(lineOf(fixture('digits'), { target: 'tflm' })).toMatch(
      /estimate\); 5 filters are decoded on each run, into the arena$/,
    );
  });
});
