import { describe, expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { errorOf, tensorNamed } from '../../../support/models.js';
import { declared, quantization } from '../../../support/net.js';

test('rows without a fixed length cannot be declared as packed bits', () => {
  const read = (net) => net.op('custom:Reader', [Object.assign(net.input([2, -1], 'INT32'), { name: 'words' })]);
  expect(() => convert(declared([1], read), { packed: { words: 8 } })).toThrow(/no fixed length/);
});

describe('declared bits', () => {
  const withWords = (type, values, shape, reader = 'custom:Xnor') =>
    declared([1, 4], (net, x) => {
      const words = net.constant(shape, 0, { type: 'INT8', name: 'bits', quantization: quantization(0.5) });
      Object.assign(words, { type, buffer: { data: new Uint8Array(values.buffer) } });
      return net.op(reader, [x, words], { sizes: [1, 4] });
    });

  test.each([
    ['INT8', Int8Array.of(1, 2, 3, 4, -1, 5, 6, 7, 8, 9), [2, 5], 35, [0x04030201, 7, 0x08070605, 1]],
    ['UINT16', Uint16Array.of(0xffff, 0x1234), [2, 1], 12, [0xfff, 0x234]],
    ['INT64', BigInt64Array.of(-1n, 5n), [1, 2], 67, [-1, -1, 5]],
  ])('%s words become labelled int32 rows', (type, values, shape, count, expected) => {
    const { bytes } = convert(withWords(type, values, shape), { packed: { bits: count } });
    const tensor = tensorNamed(bytes, 'bits');
    expect([...new Int32Array(tensor.data.slice().buffer)]).toEqual(expected);
    expect([tensor.type, tensor.quantization, tensor.label.logicalShape]).toEqual([
      'INT32',
      undefined,
      [shape[0], count],
    ]);
    expect(convert(bytes, { packed: { bits: count } }).bytes).toBe(bytes);
    expect(unpack(bytes).bytes).toBe(bytes);
  });

  test('an activation between custom operators', () => {
    const original = declared([-1, 40], (net, x) => {
      const words = Object.assign(net.op('custom:Pack', [x], { type: 'UINT8', sizes: [-1, 5] }), { name: 'words' });
      return net.op('custom:Xnor', [words]);
    });
    expect(tensorNamed(convert(original, { packed: { words: 40 } }).bytes, 'words')).toMatchObject({
      type: 'INT32',
      shape: [1, 2],
      signature: [-1, 2],
    });
  });

  test.each([
    [{ bits: 8 }, 'ADD', /builtin operator ADD reads/],
    [{ bits: 9 }, undefined, /room for 8 bits/],
    [{ bits: 0 }, undefined, /positive integer/],
    [{ other: 8 }, undefined, /No tensor is named "other"/],
    [{ input_1: 8 }, undefined, /FLOAT32/],
  ])('%j is refused', (packed, reader, message) => {
    const error = errorOf(() => convert(withWords('INT8', Int8Array.of(1), [1, 1], reader), { packed }));
    expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringMatching(message) });
  });
});
