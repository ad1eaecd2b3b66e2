import { afterAll, expect, test } from 'vitest';
import { readModel, unpack, verify } from '../../src/node.js';
import { goals, hasModels, model, saved } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const quantizedLayers = (bytes) =>
  readModel(bytes).operators.filter(({ name, inputs }) => /CONV|FULLY/.test(name) && inputs[1].type !== 'FLOAT32');

async function farthest(expected, ...results) {
  const onDisk = ([bytes, runtime]) => [saved(bytes), runtime];
  const job = { do: 'weight_jobs.distances', expected: onDisk(expected), results: results.map(onDisk) };
  return Math.max(...(await runtimes.ask(job)).distances);
}

test.skipIf(!hasModels).each(goals())(
  '$name takes at most $mostBytes bytes, and is right or says why not',
  async ({ name, mostBytes }) => {
    const original = model(name);
    const { bytes, report } = convert(original, { snap: true });
    expect(bytes.length).toBeLessThanOrEqual(mostBytes);
    // XNNPACK takes only stored integer weights, and rounds in another way than the kernels that get computed ones.
    const layers = quantizedLayers(original);
    const kernels = layers.length > 0 ? 'litert-builtin' : 'litert';
    if (!report.unchanged) {
      expect(await farthest([original, kernels], [bytes, kernels], [unpack(bytes).bytes, kernels])).toBeLessThan(1e-4);
    }

    const isDynamicRange = layers.some(({ inputs }) => inputs[0].type === 'FLOAT32');
    for (const target of ['lce', 'tflm']) {
      const { bytes, report } = convert(original, { target, snap: true });
      if (report.warnings.length > 0) {
        expect(report.warnings.join(), target).toMatch(/lacks GELU|\bint2\b/);
      } else if (isDynamicRange) {
        // These layers compute in float there, which a binarization amplifies. So each layer is held to the original's,
        // and the runtime's outputs to those of the unpacked result.
        expect(report.notes.join()).toMatch(/no longer round their inputs/);
        expect(await farthest([unpack(bytes).bytes, kernels], [bytes, target]), target).toBeLessThan(1e-2);
        expect((await verify(original, bytes)).reason, target).toBeUndefined();
      } else {
        // An int8 output may be off by a step.
        expect(await farthest([original, kernels], [bytes, target]), target).toBeLessThan(
          layers.length > 0 ? 1e-2 : 1e-4,
        );
      }
    }
  },
);
