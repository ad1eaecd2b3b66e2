/** A long or large model is compared a few layers at a time. */
import { expect, test } from 'vitest';
import { verify } from '../../../src/node.js';
import { findCheckpoints } from '../../../src/verify/model/checkpoints.js';
import { traceDataflow } from '../../../src/verify/model/dataflow.js';
import { prepareModel } from '../../../src/verify/model/prepared-model.js';
import { batchesOf, planStages } from '../../../src/verify/run/stages.js';
import { convert } from '../../support/for-size.js';
import { declared } from '../../support/net.js';

/** Each block adds to a shortcut, and the output also reads the first block, across all stages. */
function residual(blocks, { rows = 1, wrongAt = -1, tie = 1e-5 } = {}) {
  return declared([rows, 64], (net, x) => {
    const first = net.dense(x, { channels: 64, name: 'first' });
    let sum = first;
    for (let block = 0; block < blocks; block++) {
      const bias = () => (block === wrongAt ? 2.5 : tie);
      const inner = net.dense(net.binarize(sum), { channels: 64, name: `inner${block}`, bias });
      sum = net.op('ADD', [sum, net.dense(net.binarize(inner), { channels: 64 })]);
    }
    return net.op('SUB', [sum, first]);
  });
}

function planned(bytes, samples) {
  const { runnable } = prepareModel(bytes, true);
  const flows = [0, 1].map(() => traceDataflow(runnable, runnable.model.subgraphs[0]));
  const [original, converted] = findCheckpoints(flows);
  return { flows, stages: planStages(flows, { original, converted }, samples) };
}

test.each(['portable', 'lce'])('ties and faults stay in their layer across stages, on %s', async (target) => {
  const original = residual(70);
  expect(planned(original, 32).stages.length).toBeGreaterThan(2);
  const progress = [];
  const onProgress = (done) => progress.push(done);
  const right = await verify(original, convert(residual(70, { tie: -1e-5 }), { target }).bytes, { onProgress });
  expect([right.reason, right.layers.at(-3).ties + right.layers.at(-2).ties > 0]).toEqual([undefined, true]);
  expect([progress[0], progress.at(-1)]).toEqual([0, right.samples - 1]);
  const { layers } = await verify(original, convert(residual(70, { wrongAt: 45 }), { target }).bytes);
  expect(layers.filter(({ passed }) => !passed).map(({ name }) => name)).toEqual(['inner45']);
});

test('what a stage holds does not grow with the number of layers', () => {
  const largestStage = (blocks) =>
    Math.max(
      ...planned(residual(blocks, { rows: 2 ** 14 }), 3).stages.map(({ original }) =>
        original.reduce((sum, { tensor }) => sum + tensor.count, 0),
      ),
    );
  expect(largestStage(40)).toBe(largestStage(10));
});

test('large attention scores are not recorded, and a fault in them still shows', async () => {
  const attention = (size, factor) =>
    declared([1, size, 4], (net, x) => {
      const scores = net.op('BATCH_MATMUL', [x, x], { sizes: [1, size, size], options: { adjY: 1 } });
      const shares = net.op('SOFTMAX', [net.op('MUL', [scores, factor])], { options: { beta: 1 } });
      return net.op('BATCH_MATMUL', [shares, x], { sizes: [1, size, 4] });
    });
  const recorded = (size) => planned(attention(size, 1), 3).stages.flatMap(({ original }) => original).length;
  expect([recorded(2048), recorded(2049)]).toEqual([3, 1]);
  const inputs = [Float32Array.from({ length: 2049 * 4 }, (_, at) => Math.sin(at))];
  const statusWith = async (factor) => (await verify(attention(2049, 1), attention(2049, factor), { inputs })).status;
  expect([await statusWith(1), await statusWith(1.01)]).toEqual(['passed', 'failed']);
});

test('many inputs of a large model go through in batches', () => {
  const inputs = [...Array(100).keys()];
  const batches = (rows) => {
    const { flows, stages } = planned(residual(2, { rows }), inputs.length);
    return batchesOf(flows, stages, inputs);
  };
  expect(batches(1)).toEqual([inputs]);
  expect(batches(2 ** 16).flat()).toEqual(inputs);
  expect(Math.max(...batches(2 ** 16).map(({ length }) => length))).toBeLessThan(8);
});

test('running out of memory blames no model, and the next comparison works', async () => {
  const size = 30_000;
  const huge = declared([1, size, 2], (net, x) => {
    const scores = net.op('BATCH_MATMUL', [x, x], { sizes: [1, size, size], options: { adjY: 1 } });
    return net.op('BATCH_MATMUL', [scores, x], { sizes: [1, size, 2] });
  });
  expect(await verify(huge, huge)).toMatchObject({
    status: 'not-verified',
    reason: expect.stringMatching(/^the comparison ran out of memory/),
  });
  expect((await verify(residual(1), residual(1))).status).toBe('passed');
});
