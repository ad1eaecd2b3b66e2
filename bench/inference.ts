import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { convert, unpack } from '../src/index.js';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { fixture, hasModels, model, modelsIn, modelsPath, saved } from '../test/support/files.js';
import { megabytes, milliseconds, printTable, ratio } from './measure.js';
import { largeModel } from './zoo.js';

type Runtimes = ReturnType<typeof startRuntimes>;
/** A file, and the runtime that it is measured on. */
type Run = [bytes: Uint8Array | undefined, runtime: string];
type Row = (string | number)[];

const SMALL = ['larq/stock/mlp', 'larq/stock/chain', 'larq/stock/ternary', 'keras/cl16_bn_float'];
const LARGE = ['quicknet', 'bireal', 'densenet28', 'alexnet'];
const START_UP_ROUNDS = 3;

function peerFile(name: string): Uint8Array | undefined {
  return existsSync(modelsPath(`larq/lce/${name}.tflite`)) ? model(`larq/lce/${name}`) : largeModel(`${name}-by-lce`);
}

function* models(): Generator<[string, Uint8Array]> {
  yield ['digits', fixture('digits')];
  for (const name of hasModels ? SMALL : []) yield [basename(name), model(name)];
  for (const name of LARGE) {
    const bytes = largeModel(name);
    if (bytes) yield [name, bytes];
  }
}

/** The first run's fastest inference, and that of each other run over it. */
async function timeRow(runtimes: Runtimes, runs: Run[], duration: number): Promise<Row> {
  const present = runs.filter(([bytes]) => bytes);
  const files = present.map(([bytes, runtime]) => [saved(bytes), runtime]);
  const { seconds } = await runtimes.ask({ do: 'fastest', models: files, seconds: duration });
  const relative = runs.map((run) => (run[0] ? ratio(seconds[present.indexOf(run)] / seconds[0]) : ''));
  return relative.with(0, milliseconds(seconds[0]));
}

/** The least load time, peak memory and added memory on LiteRT: of the first file, and of each other one over it. */
async function startUpRow(runtimes: Runtimes, files: Uint8Array[], warmUp: Uint8Array[]): Promise<Row> {
  const onLiteRt = (bytes: Uint8Array): string[] => [saved(bytes), 'litert'];
  const answers: Record<string, number | undefined>[][] = files.map(() => []);
  for (let round = 0; round < START_UP_ROUNDS; round++) {
    for (const [index, bytes] of files.entries()) {
      const job = { do: 'fast_forms.start_up', model: onLiteRt(bytes), warm_up: warmUp.map(onLiteRt) };
      answers[index].push(await runtimes.ask(job));
    }
  }
  const cells = (field: string, format: (value: number) => string): string[] => {
    const [first, ...others] = answers.map((rounds) => Math.min(...rounds.map((each) => each[field] ?? Number.NaN)));
    return [format(first), ...others.map((other) => ratio(other / first))];
  };
  return [...cells('seconds', milliseconds), ...cells('peak', megabytes), ...cells('added', megabytes)];
}

/** Each small Larq network on `lce`, against the file that LCE's own converter makes of it. */
async function againstLce(runtimes: Runtimes): Promise<Row[]> {
  const rows: Row[] = [];
  for (const name of hasModels ? modelsIn('larq/lce') : []) {
    const original = model(`larq/stock/${basename(name)}`);
    const ours = (['balanced', 'speed'] as const).map((prefer) => convert(original, { target: 'lce', prefer }).bytes);
    const runs = [model(name), ...ours].map((bytes): Run => [bytes, 'lce-indirect']);
    rows.push([basename(name), ...(await timeRow(runtimes, runs, 1))]);
  }
  return rows;
}

/** File sizes, and the time and memory that each result takes on its runtime. */
export async function benchInference(): Promise<void> {
  const runtimes = startRuntimes();
  const warmUp = [fixture('digits'), convert(fixture('digits'), { prefer: 'speed' }).bytes];
  const [sizes, times, startUps]: Row[][] = [[], [], []];
  for (const [name, original] of models()) {
    const [portable, lce, tflm] = (['portable', 'lce', 'tflm'] as const).map(
      (target) => convert(original, { target }).bytes,
    );
    const [fast, peer] = [convert(original, { prefer: 'speed' }).bytes, peerFile(name)];
    const files = [original, portable, fast, tflm, lce, peer];
    sizes.push([name, ...files.map((bytes) => bytes?.length.toLocaleString('en') ?? '')]);
    const isSmall = original.length < 2e6;
    const runs: Run[] = [
      ...[original, portable, fast, unpack(portable).bytes].map((bytes): Run => [bytes, 'litert']),
      // No microcontroller has the arena for a large network.
      [isSmall ? tflm : undefined, 'tflm'],
      [lce, 'lce-indirect'],
      [peer, 'lce-indirect'],
    ];
    times.push([name, ...(await timeRow(runtimes, runs, isSmall ? 3 : 15))]);
    startUps.push([name, ...(await startUpRow(runtimes, [original, portable, fast], warmUp))]);
  }
  const onLce = await againstLce(runtimes);
  runtimes.close();
  const ours = ['portable', '--prefer speed'];
  printTable('File size in bytes', ['model', 'float', ...ours, 'tflm', 'lce', "LCE's converter"], sizes);
  printTable('Inference time', ['model', 'float', ...ours, 'unpacked', 'tflm', 'lce', "LCE's converter"], times);
  printTable(
    'Load and first run, and peak memory, on LiteRT',
    ['model', 'float, load', ...ours, 'float, peak', ...ours, 'float, added', ...ours],
    startUps,
  );
  printTable('Inference time on LCE', ['model', "LCE's converter", 'lce', '--prefer speed'], onLce);
}
