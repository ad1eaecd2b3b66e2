import { existsSync, readdirSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { convert, convertFile, inspect, readModel, unpack, verify, writeModel } from '../../src/node.js';
import { workspace } from '../support/cli.js';
import { sameBytes } from '../support/models.js';
import { declared } from '../support/net.js';

const model = declared([1, 64], (net, x) => net.dense(x, { channels: 32 }));
const packed = convert(model).bytes;

function within(Buffer, offset) {
  const bytes = new Uint8Array(new Buffer(model.length + offset), offset);
  bytes.set(model);
  return bytes;
}

test.each([
  ['an ArrayBuffer', within(ArrayBuffer, 0).buffer],
  ['a DataView at an odd place', new DataView(within(ArrayBuffer, 3).buffer, 3)],
  ['shared memory', within(SharedArrayBuffer, 0)],
  ['an ArrayBuffer of another realm', within(runInNewContext('ArrayBuffer'), 0).buffer],
])('a model may be %s', (_, given) => {
  expect(sameBytes(convert(given).bytes, packed)).toBe(true);
  expect(sameBytes(writeModel(readModel(given)), model)).toBe(true);
  expect([inspect(given).bytes, unpack(given).report.bytesBefore]).toEqual([model.length, model.length]);
});

test.each([
  [/"bytes" must be .* string; for a path/, () => convert('model.tflite')],
  [/"bytes" must be .* undefined/, () => inspect()],
  [/await it first/, () => readModel(Promise.resolve(model))],
  [/blob\.arrayBuffer/, () => convert(new Blob([model]))],
  [/pass its "bytes"/, () => unpack(convert(model))],
  [/"model" must be/, () => writeModel(model)],
  [/"options" must be an object, and its type is string/, () => convert(model, 'lce')],
  [/"options" must be an object, and its type is null/, () => convert(model, null)],
  [/"snap" must be a boolean/, () => convert(model, { snap: 'false' })],
  [/"prefer" is "fast"/, () => convert(model, { prefer: 'fast' })],
  [/"exclude" takes a list/, () => convert(model, { exclude: 'head' })],
  [/"packed" takes an object/, () => convert(model, { packed: ['a=3'] })],
  [/maxArena: "-1" is not a size/, () => convert(model, { target: 'tflm', maxArena: -1 })],
  [/maxArena.* is for TFLite Micro/, () => convert(model, { maxArena: 64_000 })],
  [/"input" must be a path/, () => convertFile(model)],
  [/"dryRun" must be a boolean/, () => convertFile('model.tflite', { dryRun: 'no' })],
  [/"converted" must be/, () => verify(model, convert(model))],
  [/"inputs" must be a list/, () => verify(model, model, { inputs: 'x.npy' })],
])('a wrong argument is named: %s', (message, call) =>
  expect((async () => call())()).rejects.toMatchObject({
    name: 'UsageError',
    code: 'INVALID_OPTION',
    message: expect.stringMatching(message),
  }),
);

test('an unknown option gets a warning, and changes nothing', async () => {
  const { bytes, report } = convert(model, { taget: 'lce', verify: undefined });
  expect([sameBytes(bytes, packed), report.warnings]).toEqual([
    true,
    [expect.stringMatching(/"taget" is unknown.*target/)],
  ]);
  const result = await convertFile(workspace({ m: model }).path('m'), { dryRun: true, strict: true });
  expect(result.report.warnings).toEqual([expect.stringContaining('"strict" is unknown')]);
});

test('convertFile writes nothing on a dry run, and only what is verified', async () => {
  const custom = declared([1, 64], (net, x) => net.op('custom:Mine', [net.dense(x, { channels: 32 })]));
  const { path, folder } = workspace({ 'a.tflite': model, 'b.tflite': custom, 'notes.txt': 'Do not lose these.' });
  expect(await convertFile(pathToFileURL(path('a.tflite')), { dryRun: true })).toMatchObject({ written: false });
  await expect(convertFile(path('b.tflite'), { verify: true })).rejects.toMatchObject({
    code: 'GATE_FAILED',
    cause: { status: 'not-verified' },
  });
  await expect(convertFile(path('a.tflite'), { target: 'tflm', maxArena: '0.1kB' })).rejects.toThrow(
    /does not fit 100 bytes/,
  );
  await expect(convertFile(path('a.tflite'), { output: path('notes.txt') })).rejects.toThrow(/not replaced/);
  expect(readdirSync(folder)).toHaveLength(3);
  const input = Float32Array.from({ length: 3 * 64 }, (_, index) => Math.sin(index));
  const { verification, output } = await convertFile(path('a.tflite'), { verify: true, input });
  expect([verification.passed, verification.samples, existsSync(output)]).toEqual([true, 3, true]);
});
