import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { saved } from '../test/support/files.js';
import { convertCommand, floorCommand, medianSeconds, milliseconds, peakBytes, printTable, ratio } from './measure.js';
import { largeModel, TRANSFORMERS } from './zoo.js';

/** Keeps random token ids within both vocabularies. */
const ID_MASK = 2 ** 14 - 1;

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** Pretrained transformers with 16 clusters in each matrix, on `portable` with `--snap`. */
export async function benchTransformers(rounds: number): Promise<void> {
  const runtimes = startRuntimes();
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
    const memory = `input + ${Math.round((peakBytes(command) - bytes.length) / 1e6)} MB`;
    conversions.push([name, ...sizes, milliseconds(seconds), ratio(seconds / floor), memory]);

    const models = [file, packed].map((path) => [path, 'litert']);
    const { seconds: times } = await runtimes.ask({ do: 'fastest', models, seconds: 4, mask: ID_MASK });
    const peaks: number[] = [];
    for (const model of models)
      peaks.push((await runtimes.ask({ do: 'fast_forms.start_up', model, warm_up: [] })).peak);
    inferences.push([
      name,
      milliseconds(times[0]),
      ratio(times[1] / times[0]),
      megabytes(peaks[0]),
      ratio(peaks[1] / peaks[0]),
    ]);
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
  printTable('Transformers on LiteRT', ['model', 'float: time', 'packed', 'float: peak memory', 'packed'], inferences);
}
