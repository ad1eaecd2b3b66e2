import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { inspect, ModelError, readModel, unpack } from '../../../src/index.js';
import { fixture } from '../../support/files.js';
import { convert } from '../../support/for-size.js';
import { countOf, edited, errorOf } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { LCE_CASES } from '../passes/lift/lift-lce-operators.cases.js';

const small = declared([1, 64], (net, x) => net.dense(x, { channels: 64 }));
const broken = (edit) => edited(small, (model) => edit(model.subgraphs[0], model));
const latin1 = (text) => Buffer.from(text, 'latin1');

function expectRefusal(bytes, code, message, actions = [convert, unpack, inspect]) {
  for (const action of actions) {
    const error = errorOf(() => action(bytes));
    expect(error).toBeInstanceOf(ModelError);
    expect([error.code, error.message]).toEqual([code, expect.stringMatching(message)]);
  }
}

test.each([
  [/Git LFS pointer.*git lfs pull/, latin1('version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n')],
  [/Keras \(HDF5\)/, latin1('\x89HDF\r\n\x1a\n\0\0')],
  [/Keras \(\.keras/, latin1('PK\x03\x04....config.json....model.weights.h5')],
  [/\.task bundle.*unzip/, latin1('\0\0PK\x03\x04....detector.tflite')],
  [/ONNX/, latin1('\x08\x08\x12\x07pytorch\x1a\x032.1')],
  [/gzip.*gunzip/, gzipSync(small)],
  [/HTML page/, latin1('\n<!DOCTYPE html><html>')],
  [/identifier "TFL3"/, latin1('just some text')],
  [/too short/, small.subarray(0, 5)],
])('a wrong file is named: %s', (message, bytes) => expectRefusal(bytes, 'NOT_TFLITE', message));

test('an empty file', () => expectRefusal(new Uint8Array(), 'EMPTY_FILE', /empty/));

test('a file cut at any length', () => {
  const whole = fixture('chain-by-lce');
  for (let length = 8; length < whole.length - 4; length += 97)
    expectRefusal(whole.subarray(0, length), 'INVALID_MODEL', /truncated/, [readModel]);
});

test.each([
  [/tensor index 99/, (graph) => graph.operators[0].inputs.push(99)],
  [/tensor index -2/, (graph) => graph.operators[0].outputs.push(-2)],
  [/subgraph output has the tensor index 3/, (graph) => graph.outputs.push(3)],
  [/operator code index 5/, (graph) => Object.assign(graph.operators[0], { opcodeIndex: 5 })],
  [/buffer index 9/, (graph) => Object.assign(graph.tensors[1], { buffer: 9 })],
  [/subgraph index 1/, (_, model) => Object.assign(model, { signatureDefs: [{ subgraphIndex: 1 }] })],
  [/offset of buffer 1.*out of range/, (_, model) => Object.assign(model.buffers[1], { offset: 2n ** 40n, size: 8n })],
  [/too few for its shape/, (graph) => Object.assign(graph.tensors[1], { shape: [2 ** 31 - 1, 2 ** 31 - 1] })],
  [/has the shape \[-64/, (graph) => Object.assign(graph.tensors[1], { shape: [-64, -64] })],
])('an index or size out of range: %s', (message, edit) => expectRefusal(broken(edit), 'INVALID_MODEL', message));

test.each([
  [
    /not a valid FlexBuffer/,
    (operator) => Object.assign(operator, { customOptions: operator.customOptions.subarray(9) }),
  ],
  [/finite, constant multipliers/, (operator) => operator.inputs.splice(2, 1, -1)],
  [
    /does not fit 64 input channels/,
    (operator, tensors) => Object.assign(tensors[operator.inputs[1]], { shape: [40, 1, 3, 3] }),
  ],
])('a broken LceBconv2d: %s', (message, edit) => {
  const bytes = edited(LCE_CASES.groups.model(), ({ subgraphs: [graph] }) => edit(graph.operators[1], graph.tensors));
  expectRefusal(bytes, 'INVALID_MODEL', message, [convert, unpack]);
});

describe('limits', () => {
  test('rank', () =>
    expectRefusal(
      broken((graph) => Object.assign(graph.tensors[0], { shape: Array(33).fill(1) })),
      'LIMIT_EXCEEDED',
      /rank is 33/,
    ));

  test('operators', () => {
    expectRefusal(
      broken((graph) => Object.assign(graph, { operators: Array(250_001).fill({}) })),
      'LIMIT_EXCEEDED',
      /operators is 250001/,
    );
  });

  test('many pointers to one long vector', () => {
    const blockMap = Array(10_000).fill(1);
    const bytes = broken((graph) => graph.tensors.push(...Array(2000).fill({ sparsity: { blockMap } })));
    expect(bytes.length).toBeLessThan(100_000);
    expectRefusal(bytes, 'LIMIT_EXCEEDED', /same data/);
  });

  test('constants that broadcast to a huge filter', () => {
    const bytes = declared([1, 30_000], (net, x) => {
      const factors = [
        [30_000, 1],
        [1, 30_000],
      ].map((shape) => net.op('CAST', [net.constant(shape, 1, { type: 'INT8' })]));
      return net.dense(x, { filter: net.op('MUL', factors, { sizes: [30_000, 30_000] }) });
    });
    expectRefusal(bytes, 'LIMIT_EXCEEDED', /than its size explains/, [convert, unpack]);
  });

  test('a constant that doubles its steps at each operator', () => {
    const bytes = declared([1, 64], (net, x) => {
      let filter = net.signs([64, 64]);
      for (let depth = 0; depth < 30; depth++) filter = net.op('MAXIMUM', [filter, filter]);
      return net.dense(x, { filter });
    });
    expectRefusal(bytes, 'LIMIT_EXCEEDED', /steps/, [convert]);
  });

  test('one packed filter that many layers unpack for themselves', () => {
    const packed = convert(
      declared([1, 1024], (net, x) => net.dense(x, { channels: 1024 })),
      { target: 'lce' },
    ).bytes;
    const bytes = edited(packed, ({ subgraphs: [{ tensors, operators }] }) => {
      const [expand, layer] = operators.splice(0);
      for (let copy = 0; copy < 500; copy++) {
        const [filter, output] = [expand, layer].map(({ outputs }) => tensors.push(tensors[outputs[0]]) - 1);
        operators.push(
          { ...expand, outputs: [filter] },
          { ...layer, inputs: [layer.inputs[0], filter, -1], outputs: [output] },
        );
      }
    });
    expectRefusal(bytes, 'LIMIT_EXCEEDED', /than its size explains/, [unpack]);
  });

  test('no depth of graph overflows the stack', () => {
    const bytes = declared([1, 64], (net, input) => {
      let [x, filter] = [net.binarize(input), net.signs([64, 64])];
      for (let depth = 0; depth < 15_000; depth++) [x, filter] = [net.reshape(x, [1, 64]), net.op('NEG', [filter])];
      return [net.dense(x), net.dense(x, { filter })];
    });
    for (const target of ['portable', 'lce', 'tflm']) {
      const result = convert(bytes, { target });
      expect(result.report.packed).toHaveLength(1);
      expect(countOf(unpack(result.bytes).bytes, 'NEG')).toBe(15_000);
    }
  });
});

test.each([
  { target: 'gpu' },
  { include: 'text' },
  { exclude: [''] },
  { timestamp: 'today' },
  { timestamp: '2026-02-30' },
  { author: 5 },
])('the option %j is a usage error', (options) =>
  expect(errorOf(() => convert(small, options))).toMatchObject({ name: 'UsageError', code: 'INVALID_OPTION' }),
);
