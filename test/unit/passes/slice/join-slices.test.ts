import { describe, expect, test } from 'vitest';
import { BITPACK_SLICES, setSliceMarks, sliceMarksOf } from '../../../../src/graph/slice-marks.js';
import { writeModel } from '../../../../src/graph/write-model.js';
import { convert as convertByDefault, inspect, readModel, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { countOf, filtersOf, operatorsOf, withMetadata } from '../../../support/models.js';
import { declared, Net, quantization } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import { FROZEN_SLICES, fitted, SLICE_CASES, slicedCase, wideDense } from './fit-arena.cases.js';
import * as cases from './join-slices.cases.js';

testCases(cases);

describe('slices are joined', () => {
  function isJoined({ channels = 8, readsSecond = false, step = 'RELU' }) {
    const net = new Net();
    const x = net.input([1, 256]);
    const sums = [0, 1].map(() => net.dense(x, { channels }));
    const pieces = sums.map((each) => (step ? net.op(step, [each]) : each));
    const tensor = net.op('CONCATENATION', pieces, { sizes: [1, 2 * channels], options: { axis: 1 } });
    setSliceMarks(net.model, { maxArena: 1000, marks: [{ subgraph: net.subgraph, tensor, slices: 2 }] });
    const others = [net.dense(x), ...(readsSecond ? [net.op('NEG', [sums[1]])] : [])];
    return !operatorsOf(convert(net.build(tensor, ...others)).bytes).includes('CONCATENATION');
  }

  test('where they are alike', () => expect(isJoined({})).toBe(true));
  test('but not those of one channel', () => {
    expect([2, 1].map((channels) => isJoined({ channels, step: '' }))).toEqual([true, false]);
  });
  test('and not where one has another reader', () => expect(isJoined({ readsSecond: true })).toBe(false));
});

// As a release wrote them, so that the writer and the reader of slices cannot drift together.
describe.each(FROZEN_SLICES)('%s', (file, { model, target = 'tflm' }) => {
  const bytes = Uint8Array.from(fixture(file));

  test('opens, and stays as it is when converted again', () => {
    expect(inspect(bytes).bitpack.target).toBe(target);
    const again = convertByDefault(bytes);
    expect(again.bytes).toBe(bytes);
    expect(again.report.firmware.sliced[0].slices).toBeGreaterThan(2);
  });

  test('has whole layers again once it is unpacked, or converted for another runtime', () => {
    const whole = convert(model(), { target, prefer: 'size' }).bytes;
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(unpack(whole).bytes));
    for (const result of [
      unpack(bytes),
      convertByDefault(bytes, { target: 'portable' }),
      convertByDefault(bytes, { target: 'lce' }),
    ])
      expect(countOf(result.bytes, 'CONCATENATION')).toBe(0);
  });

  test('verifies', async () => {
    expect((await verify(model(), bytes)).status).toBe('passed');
  });
});

describe('what is not joined', () => {
  test("a model's own concatenation", () => {
    const original = declared([1, 300], (net, x) => net.concat(net.dense(x), net.dense(x)));
    const { bytes, report } = fitted(original, 16_000);
    expect(report.firmware.sliced).toHaveLength(2);
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(original));
  });

  const dense = SLICE_CASES['3-bit weights, on any batch'];
  const flip = (tensor, at) => {
    tensor.buffer = { data: Uint8Array.from(tensor.data, (byte, index) => byte ^ Number(index === at)) };
  };
  test.each([
    ['another activation', dense, ({ inputs }) => (inputs[1].producer.options.fusedActivationFunction = 1)],
    ['an activation on the whole', dense, ({ options }) => (options.fusedActivationFunction = 1)],
    ['the same slice twice', dense, ({ inputs }, graph) => graph.setInput(inputs[1].soleConsumer, 1, inputs[0])],
    [
      'another input',
      dense,
      ({ inputs }, graph) => {
        const other = graph.add(Object.assign(Object.create(graph.inputs[0]), { name: 'other', consumers: new Set() }));
        graph.inputs.push(other);
        graph.setInput(inputs[1].producer, 0, other);
      },
    ],
    [
      'another table',
      dense,
      ({ inputs }, graph) => {
        const decode = inputs[1].producer.inputs[1].producer;
        const tables = Object.assign(Object.create(decode.inputs[1]), { consumers: new Set() });
        flip(tables, 18);
        graph.setInput(decode, 1, tables);
      },
    ],
    [
      'another quantization',
      SLICE_CASES['int8 with one scale'],
      ({ inputs }) => (inputs[1].producer.inputs[2].quantization = quantization(0.004)),
    ],
  ])('slices with %s', (_, stated, change) => {
    const model = readModel(slicedCase(stated).bytes);
    setSliceMarks(model, sliceMarksOf(model));
    change(model.operators.at(-1), model.subgraphs[0]);
    expect(countOf(unpack(writeModel(model)).bytes, 'CONCATENATION')).toBe(1);
  });

  test.each([[[1, 2, 3]], [[1, 0, 0, 0, 9, 9, 9, 9, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0]]])(
    'what the marks %j point at',
    (marks) => {
      const marked = withMetadata(wideDense(), BITPACK_SLICES, Uint8Array.from(marks));
      expect(filtersOf(unpack(convert(marked).bytes).bytes)).toEqual(filtersOf(wideDense()));
    },
  );
});
