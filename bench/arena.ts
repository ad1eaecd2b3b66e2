import { basename } from 'node:path';
import { type ConvertOptions, convert } from '../src/index.js';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { fixture, hasModels, model, saved } from '../test/support/files.js';
import { printTable } from './measure.js';

const MODELS = [
  'larq/stock/ternary',
  'keras/cl16_bn_float',
  'keras/cl32_cnn_float',
  'keras/cl16_dscnn_float',
  'keras/cl16_cnn_int8',
];
/** TFLite Micro cannot run every export as it is, so the plain model is one with nothing packed. */
const CONVERSIONS: Record<string, ConvertOptions> = {
  plain: { target: 'tflm', exclude: ['*'] },
  tflm: { target: 'tflm' },
  'tflm-xnor': { target: 'tflm-xnor' },
};
const AMPLE_ARENA = 2 ** 22;

/** Flash and RAM on TFLite Micro. The arena is the runtime's own count. */
export async function benchArena(): Promise<void> {
  const runtimes = startRuntimes();
  const models: [string, Uint8Array][] = ['digits', 'digits-int8'].map((name) => [name, fixture(name)]);
  for (const name of hasModels ? MODELS : []) models.push([basename(name), model(name)]);
  const rows: string[][] = [];
  for (const [name, original] of models) {
    const results = Object.values(CONVERSIONS).map((options) => convert(original, options).bytes);
    const arenas: number[] = [];
    for (const bytes of results)
      arenas.push((await runtimes.ask({ do: 'arena_jobs.used', path: saved(bytes), arena_size: AMPLE_ARENA })).bytes);
    rows.push([name, ...[...results.map(({ length }) => length), ...arenas].map((size) => size.toLocaleString('en'))]);
  }
  runtimes.close();
  const header = ['file', 'arena'].flatMap((what) => Object.keys(CONVERSIONS).map((name) => `${what}: ${name}`));
  printTable('Bytes on TFLite Micro', ['model', ...header], rows);
}
