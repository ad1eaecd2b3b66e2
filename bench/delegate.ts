import { existsSync } from 'node:fs';
import { buildDelegate } from '../scripts/delegate.mjs';
import { convert, unpack } from '../src/index.js';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { fixture, hasModels, model, modelsPath, saved } from '../test/support/files.js';
import { declared, Net, quantization, SAME } from '../test/support/net.js';
import { milliseconds, printTable, ratio } from './measure.js';
import { benchNeon, type SquareLayer } from './neon.js';
import { largeModel } from './zoo.js';

type Runtimes = ReturnType<typeof startRuntimes>;
type Run = [bytes: Uint8Array | undefined, runtime: string, threads?: number];

/** The forms of a layer or a model. `binary` is the one to convert. */
interface Forms {
  name: string;
  float: Uint8Array;
  int8: Uint8Array | undefined;
  binary: Uint8Array;
}

const LAYERS: SquareLayer[] = [
  ...[64, 128, 256, 512].map((channels) => {
    const size = (56 * 64) / channels;
    return { name: `3×3, ${size}×${size}×${channels}`, size, taps: 3, channels };
  }),
  { name: 'dense, 4096×4096', size: 1, taps: 1, channels: 4096 },
];

/** The float and int8 forms are the layer alone. The binary one also binarizes its float input. */
function* layers(): Generator<Forms> {
  for (const { name, size, taps, channels } of LAYERS) {
    const sizes = size > 1 ? [1, size, size, channels] : [1, channels];
    const filterSizes = size > 1 ? [channels, taps, taps, channels] : [channels, channels];
    const layer = (net: Net, x: unknown, filter = net.signs(filterSizes), output = {}) =>
      size > 1
        ? net.conv(x, { filter, padding: SAME, ...output })
        : net.op('FULLY_CONNECTED', [x, filter, undefined], { sizes, options: {}, ...output });
    const net = new Net();
    const int8 = { type: 'INT8', quantization: quantization(1) };
    const bias = net.constant([channels], 0, { ...int8, type: 'INT32' });
    const input = net.input(sizes, int8.type, int8.quantization);
    yield {
      name,
      float: declared(sizes, layer),
      int8: net.build(layer(net, input, net.signs(filterSizes, int8), { ...int8, bias })),
      binary: declared(sizes, (net, x) => layer(net, net.binarize(x))),
    };
  }
}

function* models(): Generator<Forms> {
  for (const name of ['digits', ...(hasModels ? ['chain'] : [])]) {
    const float = name === 'digits' ? fixture(name) : model(`larq/stock/${name}`);
    const hasInt8 = existsSync(modelsPath(`larq/stock/${name}-int8.tflite`));
    yield { name, float, int8: hasInt8 ? model(`larq/stock/${name}-int8`) : undefined, binary: float };
  }
  for (const name of ['quicknet', 'bireal', 'densenet28', 'alexnet']) {
    const binary = largeModel(name);
    // The exported AlexNet computes its weights' signs on each run, which would flatter us.
    if (binary)
      yield { name, float: name === 'alexnet' ? unpack(convert(binary).bytes).bytes : binary, int8: undefined, binary };
  }
}

/** The float form's time, and how many times faster each other run is. */
async function timeRow(
  runtimes: Runtimes,
  { name, float, int8, binary }: Forms,
  ours: Uint8Array,
  kernels: string[],
): Promise<string[]> {
  const runs: Run[] = [
    [float, 'litert'],
    [int8, 'litert'],
    [convert(binary, { target: 'lce', prefer: 'speed' }).bytes, 'lce-indirect'],
    ...kernels.map((each): Run => [ours, `litert-xnor-${each}`]),
    [ours, 'litert-xnor', 2],
  ];
  const present = runs.filter(([bytes]) => bytes);
  const files = present.map(([bytes, runtime, threads = 1]) => [saved(bytes), runtime, threads]);
  const { seconds } = await runtimes.ask({ do: 'delegate_jobs.fastest', models: files, seconds: 3, least_rounds: 5 });
  const others = runs.slice(1).map((run) => (run[0] ? ratio(seconds[0] / seconds[present.indexOf(run)]) : ''));
  return [name, milliseconds(seconds[0]), ...others];
}

async function memoryRow(runtimes: Runtimes, { name, float }: Forms, ours: Uint8Array): Promise<string[]> {
  const digits = [fixture('digits'), convert(fixture('digits'), { target: 'litert-xnor' }).bytes];
  const warmUp = digits.map((bytes) => [saved(bytes), 'litert-xnor']);
  const startUp = (bytes: Uint8Array, runtime: string) =>
    runtimes.ask({ do: 'fast_forms.start_up', model: [saved(bytes), runtime], warm_up: warmUp });
  const before = await startUp(float, 'litert');
  const after = await startUp(ours, 'litert-xnor');
  const added = [before, after].map((each) => `${(each.added / 1e6).toFixed(1)} MB`);
  return [name, ...added, ratio(after.added / before.added), milliseconds(before.seconds), milliseconds(after.seconds)];
}

/** Layers and whole models on the delegate, beside XNNPACK and LCE, for each instruction set of this processor. */
export async function benchDelegate(): Promise<void> {
  const runtimes = startRuntimes({ BITPACK_DELEGATE: buildDelegate() });
  const kernels: string[] = [];
  for (const name of ['plain', 'avx2', 'avx512', 'neon']) {
    const { message } = await runtimes.ask({ do: 'delegate_jobs.load_error', options: { kernels: name } });
    if (!message) kernels.push(name);
  }
  const times: string[][] = [];
  const memory: string[][] = [];
  const packed = ({ binary }: Forms): Uint8Array => convert(binary, { target: 'litert-xnor' }).bytes;
  for (const forms of layers()) times.push(await timeRow(runtimes, forms, packed(forms), kernels));
  for (const forms of models()) {
    const ours = packed(forms);
    times.push(await timeRow(runtimes, forms, ours, kernels));
    if (forms.float.length > 1e7) memory.push(await memoryRow(runtimes, forms, ours));
  }
  runtimes.close();
  const header = ['layer or model', 'float', 'int8', 'LCE', ...kernels, 'two threads'];
  printTable('The delegate: times faster than float on one thread of XNNPACK', header, times);
  const memoryHeader = ['model', 'float adds', 'ours adds', 'share', 'float loads in', 'ours loads in'];
  printTable('The delegate: memory, and the time to the end of the first run', memoryHeader, memory);
  benchNeon(LAYERS);
}
