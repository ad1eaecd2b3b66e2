import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { readFile } from '../../src/format/read-file.js';
import { writeFile } from '../../src/format/write-file.js';
import { readModel, writeModel } from '../../src/index.js';
import { fixture, hasModels, model, modelsIn, root, saved, scratch } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { Net } from '../support/net.js';
import { python, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

test.skipIf(!hasModels).each(modelsIn('public'))("%s reads back equal through LiteRT's bindings", async (name) => {
  const read = readModel(model(name));
  const written = await Promise.resolve()
    .then(() => writeModel(read))
    .catch((error) => error);
  if (written instanceof Error) {
    // Precompiled NPU code lies at an offset that the tables must not grow past.
    expect(written.message).toMatch(/DISPATCH_OP.*offset/);
    return;
  }
  const { fields, differing } = await runtimes.ask({ do: 'differences', a: saved(model(name)), b: saved(written) });
  expect(fields).toBeGreaterThan(5);
  expect(differing).toEqual([]);
});

test('that comparison sees a change', async () => {
  const read = readModel(fixture('digits'));
  read.subgraphs[0].tensors[3].name = 'other';
  const { differing } = await runtimes.ask({
    do: 'differences',
    a: saved(fixture('digits')),
    b: saved(writeModel(read)),
  });
  expect(differing).toEqual(['model.subgraphs[0].tensors[3].name']);
});

test('the layout table is what its script derives', () => {
  const output = join(scratch(), 'layout.json');
  execFileSync(python, [root('schema/derive_layout.py'), output]);
  expect(readFileSync(output, 'utf8')).toBe(readFileSync(root('schema/tflite-layout.json'), 'utf8'));
});

test('buffers stored by offset are read, and LiteRT runs what is written that way', async () => {
  const byOffset = writeFile(readFile(fixture('digits')), 1000);
  expect(readModel(byOffset).metadata.map(({ name }) => name)).toContain('buffer_location');
  const { bytes } = convert(byOffset);
  expect(Buffer.compare(bytes, convert(fixture('digits')).bytes)).toBe(0);
  for (const written of [byOffset, writeFile(readFile(bytes), 1000)]) {
    expect((await runtimes.compare([fixture('digits'), 'litert'], [written, 'litert'])).same).toBe(1);
  }
});

test("Python's zipfile finds an appended archive whole, at its new place", async () => {
  const path = saved(Buffer.from(fixture('digits')));
  execFileSync(python, [
    '-c',
    'import sys, zipfile\nwith zipfile.ZipFile(sys.argv[1], "a") as z: z.writestr("labels.txt", "zero one"); z.writestr("b", "c")',
    path,
  ]);
  const { bytes } = convert(readFileSync(path));
  const { files, offsets } = await runtimes.ask({ do: 'unzip', path: saved(bytes) });
  expect(files).toEqual({ 'labels.txt': 'zero one', b: 'c' });
  const entry = Buffer.from(bytes).indexOf('PK\x01\x02', offsets[1], 'latin1');
  expect(Buffer.from(bytes).readUInt32LE(entry + 42)).toBe(offsets[0]);
  expect((await runtimes.compare([fixture('digits'), 'litert'], [bytes, 'litert'])).same).toBe(1);
});

test('filters inside the branches of an IF are packed, and run', async () => {
  const net = new Net();
  const x = net.input([1, 64]);
  const condition = net.op('GREATER', [net.op('SUM', [x, net.ints([1])], { sizes: [1] }), 0], { type: 'BOOL' });
  const chosen = net.op('IF', [condition, x], {
    sizes: [1, 40],
    options: { thenSubgraphIndex: 1, elseSubgraphIndex: 2 },
  });
  for (const seed of [2, 3]) {
    const branch = new Net(seed, net.model);
    branch.build(branch.dense(branch.binarize(branch.input([1, 64])), { channels: 40 }));
  }
  const original = net.build(chosen);
  for (const [target, runtime] of [
    ['portable', 'litert'],
    ['lce', 'lce'],
  ]) {
    const { bytes, report } = convert(original, { target });
    expect(report.packed.map(({ subgraph }) => subgraph)).toEqual([1, 2]);
    expect((await runtimes.compare([original, 'litert'], [bytes, runtime], { grid: true })).same).toBe(1);
  }
});

test("a file from TFLite Micro's own compressor moves to the other targets", async () => {
  const path = join(scratch(), 'compressed.tflite');
  const script = `import sys
from tflite_micro.tensorflow.lite.micro.compression import spec
from tflite_micro.tensorflow.lite.micro.compression.compress import compress
method = spec.LookUpTableCompression(index_bitwidth=int(sys.argv[4]), mode=spec.PerTensor())
open(sys.argv[2], "wb").write(compress(open(sys.argv[1], "rb").read(), [spec.Tensor(0, int(sys.argv[3]), [method])]))`;
  for (const [values, bits] of [
    [3, 2],
    [50, 6],
  ]) {
    const net = new Net();
    const filter = net.constant([40, 300], () => net.random.int(1, values) / 8);
    const original = net.build(net.dense(net.input([1, 300]), { filter }));
    execFileSync(python, [
      '-c',
      script,
      saved(original),
      path,
      String(net.subgraph.tensors.indexOf(filter)),
      String(bits),
    ]);
    for (const [target, runtime] of [
      ['portable', 'litert'],
      ['auto', 'tflm'],
    ]) {
      const { bytes } = convert(readFileSync(path), { target });
      expect((await runtimes.compare([original, 'litert'], [bytes, runtime], { grid: true })).same).toBe(1);
    }
  }
});
