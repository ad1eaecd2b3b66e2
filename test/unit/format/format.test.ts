import fc from 'fast-check';
import { toObject } from 'flatbuffers/js/flexbuffers.js';
import { describe, expect, test } from 'vitest';
import facts from '../../../schema/tflite-layout.json' with { type: 'json' };
import { readFlexOptions, writeFlexOptions } from '../../../src/format/flex-options.js';
import { Layout } from '../../../src/format/layout.js';
import { readFile } from '../../../src/format/read-file.js';
import { TableReader } from '../../../src/format/table-reader.js';
import { TableWriter } from '../../../src/format/table-writer.js';
import { decodeText, encodeText } from '../../../src/format/text.js';
import { TFLITE } from '../../../src/format/tflite-tables.js';
import { inspect, readModel, writeModel } from '../../../src/index.js';
import { fixture } from '../../support/files.js';
import { convert } from '../../support/for-size.js';
import { edited, errorOf, operatorsOf, sameBytes } from '../../support/models.js';
import { declared, quantization } from '../../support/net.js';
import { withZip } from '../../support/zip.js';

const SCALARS = {
  bool: fc.nat(1),
  i8: fc.integer({ min: -128, max: 127 }),
  u8: fc.nat(255),
  u16: fc.nat(65535),
  i32: fc.integer(),
  u32: fc.nat(),
  i64: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  u64: fc.bigInt(0n, 2n ** 64n - 1n),
  f32: fc.float({ noNaN: true }),
};
const VECTORS = {
  bool: Uint8Array,
  u8: Uint8Array,
  u16: Uint16Array,
  i32: Array,
  u32: Uint32Array,
  i64: BigInt64Array,
  f32: Float32Array,
};

/** Any table of this type, with every field of the schema in play. */
function anyTable(name) {
  const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
  const parts = TFLITE.fieldsOf(name).map((field) => {
    const named = (arbitrary) => arbitrary.map((value) => ({ [field.name]: value }));
    if (field.kind === 'scalar') return named(SCALARS[field.type]);
    if (field.kind === 'scalars')
      return named(optional(fc.array(SCALARS[field.type]).map((values) => VECTORS[field.type].from(values))));
    if (field.kind === 'string') return named(optional(fc.string({ unit: 'binary' })));
    if (field.kind === 'table') return named(optional(anyTable(field.type)));
    if (field.kind === 'tables') return named(optional(fc.array(anyTable(field.type), { maxLength: 3 })));
    return fc.nat(field.members.length - 1).chain((tag) =>
      (tag ? anyTable(field.members[tag]) : fc.constant(undefined)).map((value) => ({
        [field.tag]: tag,
        [field.name]: value,
      })),
    );
  });
  return fc.tuple(...parts).map((values) => Object.assign({}, ...values));
}

const small = () => declared([1, 64], (net, x) => net.dense(x, { channels: 64, name: 'weights' }));

describe('tables', () => {
  test.each(Object.keys(facts.tables))('write then read is the identity for %s', (name) => {
    fc.assert(
      fc.property(anyTable(name), (table) => {
        const bytes = new TableWriter(TFLITE, name, table).toBytes();
        expect(new TableReader(TFLITE, bytes, 'It').root(name)).toStrictEqual(table);
      }),
      { numRuns: name === 'Model' ? 200 : 15 },
    );
  });

  test('a NaN keeps its payload, and −0 its sign', () => {
    const alpha = new Float32Array(Uint32Array.of(0x7fa01234).buffer);
    const bytes = new TableWriter(TFLITE, 'LocalResponseNormalizationOptions', { alpha, beta: -0 }).toBytes();
    const read = new TableReader(TFLITE, bytes, 'It').root('LocalResponseNormalizationOptions');
    expect([new Uint32Array(read.alpha.slice().buffer)[0], read.beta]).toEqual([0x7fa01234, -0]);
  });

  test('a name that is not UTF-8 keeps its bytes', () => {
    fc.assert(fc.property(fc.uint8Array(), (bytes) => sameBytes(encodeText(decodeText(bytes)), bytes)));
    expect(decodeText(encodeText('\ufeffé\ufffd💩'))).toBe('\ufeffé\ufffd💩');
  });
});

describe('files', () => {
  test('weights are views into the input, and are written on multiples of 16', () => {
    const input = Uint8Array.from(fixture('digits-int8'));
    expect(readModel(input).tensors.filter(({ data }) => data && data.buffer !== input.buffer)).toEqual([]);
    const written = readModel(convert(input).bytes).tensors;
    expect(written.filter(({ data }) => data?.byteOffset % 16)).toEqual([]);
    expect(written.filter(({ quantization }) => quantization?.zeroPoint.byteOffset % 8)).toEqual([]);
  });

  test('input at an odd address gives the same result, and is not changed', () => {
    const shifted = Buffer.concat([Buffer.of(0), fixture('digits')]).subarray(1);
    expect(
      sameBytes(convert(shifted, { target: 'lce' }).bytes, convert(fixture('digits'), { target: 'lce' }).bytes),
    ).toBe(true);
    expect(sameBytes(shifted, fixture('digits'))).toBe(true);
  });

  test('either field of an operator code is read, and both are written', () => {
    for (const field of ['builtinCode', 'deprecatedBuiltinCode']) {
      expect(operatorsOf(edited(small(), (model) => Object.assign(model.operatorCodes[0], { [field]: 0 })))).toEqual([
        'FULLY_CONNECTED',
      ]);
    }
    const codes = readFile(convert(fixture('digits')).bytes).model.operatorCodes;
    expect(codes).toContainEqual(expect.objectContaining({ builtinCode: 159, deprecatedBuiltinCode: 127, version: 1 }));
  });

  test('a field of a newer schema is named and never dropped, though the file can be inspected', () => {
    const newer = new Layout({
      ...facts,
      tables: { ...facts.tables, Tensor: [...facts.tables.Tensor, ['extra', 'i32']] },
    });
    const { model } = readFile(small());
    model.subgraphs[0].tensors[0].extra = 7;
    const bytes = new TableWriter(newer, 'Model', model, 'TFL3').toBytes();
    expect(errorOf(() => convert(bytes))).toMatchObject({
      code: 'UNKNOWN_FIELD',
      message: expect.stringContaining('field 11 of Tensor'),
    });
    expect(errorOf(() => writeModel(readModel(bytes))).code).toBe('UNKNOWN_FIELD');
    expect(inspect(bytes).packing.reason).toContain('field 11 of Tensor');
  });

  test('blockwise scales are renumbered with the tensors', () => {
    const original = edited(small(), ({ subgraphs: [{ tensors }] }) => {
      const details = { scales: tensors.length + 1, zeroPoints: -1, blockSize: 32 };
      tensors.push({ name: 'blocks', quantization: { detailsType: 2, details } }, { name: 'scales' });
    });
    const { tensors } = readFile(convert(original).bytes).model.subgraphs[0];
    const { details } = tensors.find(({ name }) => name === 'blocks').quantization;
    expect([details.scales, tensors[details.scales].name, details.zeroPoints]).toEqual([3, 'scales', -1]);
  });

  test.each(['absolute', 'relative'])(
    'an appended zip with %s offsets moves whole, and gets absolute ones',
    (offsets) => {
      const { bytes } = convert(withZip(small(), offsets));
      expect(sameBytes(bytes, withZip(convert(small()).bytes, 'absolute'))).toBe(true);
      expect(errorOf(() => convert(withZip(small(), offsets).subarray(0, -30))).message).toMatch(
        /zip archive is truncated/,
      );
    },
  );

  test('unknown trailing data is kept, and stays in place where a custom operator may point at it', () => {
    const trailer = Buffer.from('precompiled code');
    expect(Buffer.from(convert(Buffer.concat([small(), trailer])).bytes).subarray(-16)).toEqual(trailer);
    const dispatching = declared([1, 64], (net, x) => net.op('custom:DISPATCH_OP', [net.dense(x, { channels: 64 })]));
    const original = Buffer.concat([dispatching, trailer]);
    expect(Buffer.from(convert(original, { target: 'lce' }).bytes).indexOf(trailer)).toBe(dispatching.length);
    expect(convert(original).report.unchanged).toMatch(/not make the file smaller/);
  });

  test('quantization that stays is bit-exact', () => {
    const scales = [1e-44, 3.4e38, -0];
    const original = declared([1, 64], (net, x) => [net.dense(x), net.input([3], 'INT8', quantization(scales))]);
    expect(readModel(convert(original).bytes).subgraphs[0].inputs[1].quantization.scale).toEqual(
      Float32Array.from(scales),
    );
  });
});

test("operator options read back through the flatbuffers package's reader and ours", () => {
  const key = fc.stringMatching(/^[a-z][a-z_]{0,24}$/);
  const value = fc.oneof(fc.nat(3), fc.integer());
  fc.assert(
    fc.property(fc.dictionary(key, value, { minKeys: 1, maxKeys: 9 }), (options) => {
      const bytes = writeFlexOptions(options);
      expect(toObject(bytes.buffer)).toEqual(options);
      expect(Object.fromEntries(readFlexOptions(bytes, 'it'))).toEqual(options);
    }),
  );
});
