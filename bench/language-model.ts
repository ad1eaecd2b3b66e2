import { closeSync, openSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { viewAs } from '../src/bits/views.js';
import { readModel } from '../src/index.js';
import { scratch } from '../test/support/files.js';
import { Net } from '../test/support/net.js';
import {
  convertCommand,
  floorCommand,
  medianSeconds,
  milliseconds,
  overInput,
  peakBytes,
  printTable,
  ratio,
} from './measure.js';

const [WIDTH, HIDDEN, VOCABULARY, LAYERS, TOKENS, BLOCK] = [2048, 5632, 18_432, 9, 8, 128];

/** A decoder's layers around 500 million weights, which are all 0 so far. */
function transformer(): Uint8Array {
  const net = new Net();
  const matrix = (rows: number, columns: number) =>
    Object.assign(net.emit.tensor('matrix', { type: 'FLOAT32', shape: [rows, columns] }), {
      buffer: { data: new Uint8Array(4 * rows * columns) },
    });
  const project = (x: { shape: number[] }, size: number) => net.dense(x, { filter: matrix(size, x.shape[2]) });
  const sizes = [1, TOKENS, WIDTH];
  const embedding = matrix(VOCABULARY, WIDTH);
  let x = net.op('GATHER', [embedding, net.input([1, TOKENS], 'INT32')], { sizes });
  for (let layer = 0; layer < LAYERS; layer++) {
    const [queries, keys, values] = [0, 1, 2].map(() => project(x, WIDTH));
    const scores = net.op('BATCH_MATMUL', [queries, keys], { sizes: [1, TOKENS, TOKENS], options: { adjY: 1 } });
    const attended = net.op('BATCH_MATMUL', [net.op('SOFTMAX', [scores], { options: { beta: 1 } }), values], { sizes });
    x = net.op('ADD', [x, project(attended, WIDTH)]);
    const gated = net.op('MUL', [net.op('RELU', [project(x, HIDDEN)]), project(x, HIDDEN)]);
    x = net.op('ADD', [x, project(gated, WIDTH)]);
  }
  return net.build(net.dense(x, { filter: embedding }));
}

/** Gives each block a scale and random levels. Rounding a small negative weight leaves −0, as it does in PyTorch. */
function fillWeights(bytes: Uint8Array): void {
  let state = 1;
  const levels = Float32Array.of(1, 1, 1, 0, -0, -1, -1, -1);
  for (const { name, data } of readModel(bytes).tensors) {
    if (!data || !name.startsWith('matrix')) continue;
    const weights = viewAs(Float32Array, data);
    for (let start = 0; start < weights.length; start += BLOCK) {
      const scale = 0.01 + (state >>> 8) / 2 ** 30;
      for (let at = start; at < start + BLOCK; at++) {
        state = (Math.imul(state, 1664525) + 1013904223) | 0;
        weights[at] = levels[state >>> 29] * scale;
      }
    }
  }
}

function writeLanguageModel(path: string): void {
  const bytes = transformer();
  fillWeights(bytes);
  const file = openSync(path, 'w');
  for (let done = 0; done < bytes.length; ) done += writeSync(file, bytes.subarray(done, done + 2 ** 30));
  closeSync(file);
}

/** The whole command on a ternary transformer with block scales, 2 GB of floats, against the floor. */
export function benchLanguageModel(rounds: number): void {
  const file = join(scratch(), 'transformer.tflite');
  writeLanguageModel(file);
  const { size } = statSync(file);
  const flags = [[], ['--snap']];
  const commands = flags.map((flag) => [...convertCommand(file, 'portable'), ...flag]);
  const [floor, ...times] = medianSeconds([floorCommand(file), ...commands], rounds);
  const rows = commands.map((command, index) => [
    flags[index].join() || 'none',
    milliseconds(floor),
    ratio(times[index] / floor),
    overInput(peakBytes(command), size),
    `${Math.round(statSync(file.replace('.tflite', '.packed.tflite')).size / 1e6)} MB`,
  ]);
  const title = `A ternary transformer of ${Math.round(size / 4e6)} million weights`;
  printTable(title, ['flags', 'floor', 'portable', 'peak memory', 'result'], rows);
}
