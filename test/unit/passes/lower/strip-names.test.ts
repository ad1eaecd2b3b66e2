import { expect, test } from 'vitest';
import { inspect, readModel, unpack } from '../../../../src/index.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { filtersOf, metadataOf, withMetadata } from '../../../support/models.js';
import { declared } from '../../../support/net.js';

const namesOf = (bytes) =>
  inspect(bytes)
    .tensors.flatMap(({ name }) => name || [])
    .sort();

test.each(['portable', 'lce', 'tflm'])(
  'on %s, only the ends, the signatures and the packed weights have names',
  (target) => {
    const original = withMetadata(fixture('digits'), 'TFLITE_METADATA', Uint8Array.of(1, 2));
    const [named, { bytes }] = [convert(original, { target }).bytes, convert(original, { target, strip: true })];
    const {
      subgraphs: [{ inputs, outputs }],
      signatures,
    } = readModel(original);
    expect(namesOf(bytes)).toEqual([inputs[0].name, outputs[0].name, 'w1', 'w2', 'w3', 'w4', 'w5'].sort());
    expect(readModel(bytes).signatures[0].inputs[0].source.name).toBe(signatures[0].inputs[0].source.name);
    expect(inspect(bytes).metadata.map(({ name }) => name)).toEqual([
      'min_runtime_version',
      'TFLITE_METADATA',
      'BITPACK_METADATA',
    ]);
    expect([...metadataOf(bytes, 'TFLITE_METADATA')]).toEqual([1, 2]);
    expect(filtersOf(unpack(bytes).bytes)).toEqual(filtersOf(unpack(named).bytes));
    expect(convert(bytes, { target, strip: true }).bytes).toBe(bytes);
    expect(namesOf(convert(named, { target, strip: true }).bytes)).toEqual(namesOf(bytes));
  },
);

test("a model with nothing to pack is stripped too, but for the operands of another tool's operator", () => {
  const original = declared([1, 4], (net, x) =>
    net.op('NEG', [net.op('custom:Npu', [net.op('ABS', [net.op('EXP', [x])])])]),
  );
  expect(namesOf(convert(original, { strip: true }).bytes)).toEqual(['abs_1', 'input_1', 'neg_1', 'npu_1']);
});
