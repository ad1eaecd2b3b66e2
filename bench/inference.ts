import { existsSync, readFileSync } from 'node:fs';
import { convert, unpack } from '../src/index.js';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { modelsPath, saved } from '../test/support/files.js';
import { milliseconds, printTable, ratio } from './measure.js';

function peerFile(name: string): Uint8Array | undefined {
  const path = [`larq/lce/${name}.tflite`, `zoo/${name}-by-lce.tflite`].map(modelsPath).find(existsSync);
  return path === undefined ? undefined : readFileSync(path);
}

/** File sizes, and inference times against the float model on LiteRT. */
export async function benchInference(files: Map<string, string>): Promise<void> {
  const runtimes = startRuntimes();
  const [sizes, times]: (string | number)[][][] = [[], []];
  for (const [name, file] of files) {
    const original = readFileSync(file);
    const [portable, lce, tflm] = (['portable', 'lce', 'tflm'] as const).map(
      (target) => convert(original, { target }).bytes,
    );
    const peer = peerFile(name);
    sizes.push([
      name,
      ...[original, portable, tflm, lce, peer].map((bytes) => bytes?.length.toLocaleString('en') ?? ''),
    ]);
    // No microcontroller has the arena for a large network.
    const micro = original.length < 1e6 ? tflm : undefined;
    const runs = [
      [original, 'litert'],
      [portable, 'litert'],
      [unpack(portable).bytes, 'litert'],
      [micro, 'tflm'],
      [lce, 'lce-indirect'],
      [peer, 'lce-indirect'],
    ];
    const present = runs.filter(([bytes]) => bytes);
    const models = present.map(([bytes, runtime]) => [saved(bytes), runtime]);
    const { seconds } = await runtimes.ask({ do: 'fastest', models, seconds: micro ? 3 : 12 });
    const relative = runs
      .slice(1)
      .map((run) => (present.includes(run) ? ratio(seconds[present.indexOf(run)] / seconds[0]) : ''));
    times.push([name, milliseconds(seconds[0]), ...relative]);
  }
  runtimes.close();
  printTable('File size in bytes', ['model', 'float', 'portable', 'tflm', 'lce', "LCE's converter"], sizes);
  printTable('Inference time', ['model', 'float', 'portable', 'unpacked', 'tflm', 'lce', "LCE's converter"], times);
}
