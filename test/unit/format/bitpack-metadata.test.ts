import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { decodeBitpackMetadata, encodeBitpackMetadata } from '../../../src/format/bitpack-metadata.js';
import { decodeCompression, encodeCompression } from '../../../src/format/foreign-metadata.js';
import { readFile } from '../../../src/format/read-file.js';
import { convert as convertByDefault, inspect, readModel, unpack } from '../../../src/index.js';
import { fixture, root, scratch } from '../../support/files.js';
import { convert } from '../../support/for-size.js';
import {
  edited,
  errorOf,
  filtersOf,
  metadataOf,
  operatorsOf,
  sameBytes,
  tensorNamed,
  withMetadata,
} from '../../support/models.js';
import { declared } from '../../support/net.js';
import { int4Layer } from '../../support/weight-parts.js';
import { FROZEN_FORMS } from '../weights/find-low-bit.cases.js';
import { TABLE_CASES } from '../weights/levels.cases.js';

const NAME = 'BITPACK_METADATA';
const small = declared([1, 70], (net, x) =>
  net.op('NEG', [net.op('ABS', [net.dense(x, { channels: 64, name: 'foobar' })])]),
);
const packed = convert(small, { author: 'Ünïcode', comment: 'two\nlines', timestamp: '2026-01-31T12:00:00Z' }).bytes;

const replaceMetadata = (data) =>
  edited(packed, (model) => Object.assign(model.buffers[model.metadata.at(-1).buffer], { data }));
function editMetadata(edit) {
  const table = decodeBitpackMetadata(metadataOf(packed, NAME));
  edit(table);
  return replaceMetadata(encodeBitpackMetadata(table));
}

// CI installs flatc, so there the test cannot be skipped.
test.skipIf(!process.env.CI && spawnSync('flatc', ['--version']).error)(
  'flatc decodes it with the schema, and we read what flatc encodes',
  () => {
    const folder = scratch();
    const flatc = (...args) =>
      execFileSync('flatc', ['-o', folder, '--strict-json', '--defaults-json', '--natural-utf8', ...args]);
    writeFileSync(join(folder, 'ours.bin'), metadataOf(packed, NAME));
    flatc('--json', root('schema/bitpack.fbs'), '--', join(folder, 'ours.bin'));
    const { version } = JSON.parse(readFileSync(root('package.json'), 'utf8'));
    const index = inspect(packed).tensors.find(({ name }) => name === 'foobar').index;
    expect(JSON.parse(readFileSync(join(folder, 'ours.json'), 'utf8'))).toEqual({
      version: 1,
      producer: `tflite-bitpack ${version} --prefer size`,
      target: 'portable',
      author: 'Ünïcode',
      comment: 'two\nlines',
      timestamp: '2026-01-31T12:00:00Z',
      largest_move: 0,
      // The checksum is FNV-1a's published value for "foobar".
      tensors: [
        {
          subgraph: 0,
          tensor: index,
          name_checksum: 0xbf9cf968,
          bits: 1,
          logical_shape: [64, 70],
          layout: 'Tight',
          meaning: 'Signs',
          was_int4: false,
          features: 0,
        },
      ],
    });
    flatc('--binary', root('schema/bitpack.fbs'), join(folder, 'ours.json'));
    expect(inspect(replaceMetadata(readFileSync(join(folder, 'ours.bin')))).tensors).toEqual(inspect(packed).tensors);
  },
);

test('author, comment and time are there only when given, and survive a change of target', () => {
  expect(JSON.stringify(inspect(convert(small).bytes).bitpack)).not.toMatch(/author|comment|timestamp/);
  expect(inspect(convert(packed, { target: 'tflm', comment: 'new' }).bytes).bitpack).toMatchObject({
    author: 'Ünïcode',
    comment: 'new',
  });
  expect(inspect(convert(packed, { author: 'other' }).bytes).bitpack.author).toBe('other');
});

const labelled = (model) => model.subgraphs[0].tensors.find(({ name }) => name === 'foobar');
test.each([
  [
    'a wrong identifier',
    'METADATA_IDENTIFIER',
    () => replaceMetadata(Uint8Array.from(metadataOf(packed, NAME)).fill(88, 4, 8)),
  ],
  ['a newer version', 'METADATA_VERSION', () => editMetadata((table) => Object.assign(table, { version: 4 }))],
  [
    'an unknown feature',
    'METADATA_VERSION',
    () => editMetadata((table) => Object.assign(table.tensors[0], { features: 16 })),
  ],
  [
    'an unknown layout',
    'METADATA_VERSION',
    () => editMetadata((table) => Object.assign(table.tensors[0], { layout: 9 })),
  ],
  [
    'a tensor that is gone',
    'METADATA_STALE',
    () => editMetadata((table) => Object.assign(table.tensors[0], { tensor: 999 })),
  ],
  ['renumbered tensors', 'METADATA_STALE', () => edited(packed, (model) => model.subgraphs[0].tensors.reverse())],
  [
    'a tensor of another size',
    'METADATA_STALE',
    () => edited(packed, (model) => Object.assign(labelled(model), { shape: [7] })),
  ],
  [
    'a quantized tensor',
    'METADATA_STALE',
    () => edited(packed, (model) => Object.assign(labelled(model), { quantization: { scale: Float32Array.of(1) } })),
  ],
])('%s is %s', (_, code, model) => {
  for (const action of [convert, unpack, inspect]) expect(errorOf(() => action(model())).code).toBe(code);
});

describe.each(['portable', 'lce', 'tflm'])('the file of format version 1 for %s', (target) => {
  const bytes = fixture(`format-1/digits-${target}`);

  test('opens whole', () => {
    const { bitpack, tensors } = inspect(bytes);
    expect(bitpack).toMatchObject({ version: 1, target, comment: 'Format version 1' });
    const weights = tensors.filter((tensor) => tensor.kind === 'bitpacked' && tensor.bytes > 0);
    expect(weights.reduce((sum, { logicalShape }) => sum + logicalShape.reduce((a, b) => a * b), 0)).toBe(93_088);
    expect(sameBytes(convert(bytes).bytes, bytes)).toBe(true);
  });

  test('unpacks to its first filter', () => {
    expect(filtersOf(unpack(bytes).bytes)[0]).toBe(filtersOf(fixture('digits'))[0]);
  });
});

describe('a file of format version 2', () => {
  const storedValues = (Type, bytes, name) => new Type(tensorNamed(bytes, name).data.slice().buffer);

  test.each([
    ['portable', ['base-3-rows', 'base-3']],
    ['lce', ['base-3-rows', 'base-3']],
    ['tflm', ['tight-high-bit-first']],
  ])('for %s opens whole, and unpacks to its weights', (target, layouts) => {
    const bytes = Uint8Array.from(fixture(`format-2/ternary-${target}`));
    const { bitpack, tensors } = inspect(bytes);
    expect(bitpack).toMatchObject({ version: 2, target, largestMove: expect.closeTo(1.2e-7, 8) });
    expect(tensors.flatMap(({ layout }) => layout ?? []).sort()).toEqual(layouts.sort());
    expect(convertByDefault(bytes, { target }).bytes).toBe(bytes);
    const weights = storedValues(Float32Array, unpack(bytes).bytes, 'filter');
    expect(weights).toEqual(Float32Array.from({ length: 128 * 160 }, (_, index) => ((index % 7) % 3) - 1));
    const table = storedValues(Float32Array, unpack(bytes).bytes, 'table');
    expect(table).toEqual(
      Float32Array.from({ length: 48 * 160 }, (_, index) => (((index % 11) % 3) - 1) * (1 + Math.floor(index / 32))),
    );
  });

  test('with INT4 weights unpacks to them', () => {
    const { bytes } = unpack(fixture('format-2/int4-portable'));
    expect([inspect(fixture('format-2/int4-portable')).bitpack.version, tensorNamed(bytes, 'weights').type]).toEqual([
      2,
      'INT4',
    ]);
    expect(filtersOf(bytes)).toEqual(filtersOf(int4Layer([-8, -1, 3, 7])));
  });

  test('is not written where version 1 can describe the file', () => {
    for (const name of ['32 clusters', 'signs with a scale for each 128', 'a clustered embedding'])
      expect(inspect(convert(TABLE_CASES[name].model(), { snap: true, strip: true }).bytes).bitpack.version).toBe(1);
  });
});

describe.each(['portable', 'tflm'])('the file of format version 3 for %s', (target) => {
  const bytes = Uint8Array.from(fixture(`format-3/forms-${target}`));

  test('opens whole', () => {
    const { bitpack, tensors } = inspect(bytes);
    const labels = Object.keys(FROZEN_FORMS).map((name) => tensors.find((tensor) => tensor.name === name));
    expect([bitpack.version, ...labels.map(({ meaning, features }) => features ?? meaning)]).toEqual([
      3,
      ['column-scales', 'table-groups'],
      ['offsets', 'narrow-scales'],
      'mask',
      'mask',
      target === 'tflm' ? undefined : 'mask',
    ]);
    expect(convertByDefault(bytes).bytes).toBe(bytes);
  });

  test('unpacks to its weights', () => {
    const unpacked = unpack(bytes).bytes;
    for (const [name, weightAt] of Object.entries(FROZEN_FORMS)) {
      const stored = new Float32Array(tensorNamed(unpacked, name).data.slice().buffer);
      expect(
        stored.findIndex((weight, index) => !Object.is(weight, Math.fround(weightAt(index)))),
        name,
      ).toBe(-1);
    }
  });
});

describe("other tools' metadata", () => {
  test('an offline memory plan is dropped with a warning, but only by a rewrite', () => {
    const plan = new Uint8Array(Int32Array.of(0, 1, 5, 0, -1, -1, -1, -1).buffer);
    const { bytes, report } = convert(withMetadata(small, 'OfflineMemoryAllocation', plan));
    expect(metadataOf(bytes, 'OfflineMemoryAllocation')).toBeUndefined();
    expect(report.warnings).toEqual([expect.stringContaining('memory plan')]);
    expect(convert(withMetadata(small, 'OfflineMemoryAllocation', plan), { exclude: ['*'] }).report.warnings).toEqual(
      [],
    );
  });

  test('control dependencies follow their operators', () => {
    const { bytes } = convert(withMetadata(small, 'model_control_dependencies', Uint8Array.of(1, 1, 1, 2, 4)));
    const [abs, neg] = ['ABS', 'NEG'].map((name) => operatorsOf(bytes).indexOf(name));
    expect(abs).toBeGreaterThan(1);
    expect([...metadataOf(bytes, 'model_control_dependencies')]).toEqual([1, 1, 1, 2 * abs, 2 * neg]);
  });

  test('compression metadata follows its tensors and buffers', () => {
    const original = edited(small, (model) => {
      const valueBuffer = model.buffers.push({ data: Uint8Array.of(7, 8) }) - 1;
      const buffer = model.buffers.push({ data: Uint8Array.of(1) }) - 1;
      const tensor = model.subgraphs[0].tensors.push({ name: 'compressed', shape: [8], type: 9, buffer }) - 1;
      const data = encodeCompression({ subgraphs: [{ lutTensors: [{ tensor, valueBuffer, indexBitwidth: 1 }] }] });
      model.metadata = [{ name: 'COMPRESSION_METADATA', buffer: model.buffers.push({ data }) - 1 }];
    });
    const { bytes } = convert(original);
    const [{ tensor, valueBuffer }] = decodeCompression(metadataOf(bytes, 'COMPRESSION_METADATA')).table.subgraphs[0]
      .lutTensors;
    expect(readModel(bytes).tensors[tensor].name).toBe('compressed');
    expect([...readFile(bytes).model.buffers[valueBuffer].data]).toEqual([7, 8]);
  });

  test('a compressed filter is left, and the report says that it is compressed', () => {
    const original = edited(small, (model) => {
      const valueBuffer = model.buffers.push({ data: new Uint8Array(8) }) - 1;
      const tensor = model.subgraphs[0].tensors.findIndex(({ name }) => name === 'foobar');
      const data = encodeCompression({ subgraphs: [{ lutTensors: [{ tensor, valueBuffer, indexBitwidth: 1 }] }] });
      model.metadata = [{ name: 'COMPRESSION_METADATA', buffer: model.buffers.push({ data }) - 1 }];
    });
    expect(convert(original).report.skipped).toMatchObject([
      { reason: expect.stringMatching(/compressed it already/) },
    ]);
  });

  test('any other entry and the signatures stay, and the least runtime version rises', () => {
    const { bytes } = convert(fixture('digits'));
    expect(
      sameBytes(metadataOf(bytes, 'CONVERSION_METADATA'), metadataOf(fixture('digits'), 'CONVERSION_METADATA')),
    ).toBe(true);
    expect(Buffer.from(metadataOf(bytes, 'min_runtime_version')).toString()).toMatch(/^2\.13\.0\0+$/);
    const { signatures, subgraphs } = readModel(bytes);
    expect(signatures[0].outputs[0].tensor).toBe(subgraphs[0].outputs[0]);
  });
});
