import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { buildDelegate } from '../scripts/delegate.mjs';
import { convert } from '../src/index.js';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { saved } from '../test/support/files.js';
import {
  convertCommand,
  floorCommand,
  medianSeconds,
  megabytes,
  milliseconds,
  overInput,
  peakBytes,
  printTable,
  ratio,
} from './measure.js';
import { largeModel, TRANSFORMERS } from './zoo.js';

/** Keeps random token ids within both vocabularies. */
const ID_MASK = 2 ** 14 - 1;

/** Pretrained transformers with low-bit matrices, converted with `--snap`. */
export async function benchTransformers(rounds: number): Promise<void> {
  const runtimes = startRuntimes({ BITPACK_DELEGATE: buildDelegate() });
  const conversions: string[][] = [];
  const inferences: string[][] = [];
  for (const name of TRANSFORMERS) {
    const bytes = largeModel(name);
    if (!bytes) continue;
    const file = saved(bytes);
    const packed = file.replace('.tflite', '.packed.tflite');
    const command = [...convertCommand(file, 'portable'), '--snap'];
    const [floor, seconds] = medianSeconds([floorCommand(file), command], rounds);
    const sizes = [bytes, gzipSync(bytes), readFileSync(packed)].map(({ length }) => megabytes(length));
    const memory = overInput(peakBytes(command), bytes.length);
    conversions.push([name, ...sizes, milliseconds(seconds), ratio(seconds / floor), memory]);

    const forDelegate = saved(convert(bytes, { target: 'litert-xnor', snap: true }).bytes);
    const models = [
      [file, 'litert'],
      [packed, 'litert'],
      [forDelegate, 'litert-xnor'],
    ];
    const { seconds: times } = await runtimes.ask({ do: 'fastest', models, seconds: 6, mask: ID_MASK });
    const added: number[] = [];
    for (const model of models)
      added.push((await runtimes.ask({ do: 'fast_forms.start_up', model, warm_up: [] })).added);
    const speedUps = times.slice(1).map((time: number) => ratio(times[0] / time));
    inferences.push([name, milliseconds(times[0]), ...speedUps, ...added.map(megabytes)]);
  }
  runtimes.close();
  if (conversions.length === 0) {
    console.log(`For the transformers, run "npm run zoo -- ${TRANSFORMERS.join(' ')}" first.`);
    return;
  }
  printTable(
    'Converting transformers',
    ['model', 'float', 'gzipped', 'packed', 'time', 'over the floor', 'peak memory'],
    conversions,
  );
  printTable(
    'Transformers on LiteRT: times faster than float, and the memory that each adds',
    ['model', 'float', 'portable', 'litert-xnor', 'float adds', 'portable', 'litert-xnor'],
    inferences,
  );
}
