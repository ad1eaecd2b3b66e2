import { existsSync } from 'node:fs';
import { buildDelegate } from '../scripts/delegate.mjs';
import { convert, unpack } from '../src/index.js';
import { startRuntimes } from '../test/runtimes/runtimes.js';
import { fixture, hasModels, model, modelsPath, saved } from '../test/support/files.js';
import { declared, Net, quantization, SAME } from '../test/support/net.js';
import { packedLayerModel } from '../test/support/packed-layer-cases.js';
import { megabytes, milliseconds, printTable, ratio } from './measure.js';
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

/** What a smaller model adds to the memory is lost in the noise. */
const LARGE_BYTES = 1e7;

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

/** The first run's time, and how many times faster each other one is. */
async function compared(runtimes: Runtimes, runs: Run[]): Promise<string[]> {
  const present = runs.filter(([bytes]) => bytes);
  const files = present.map(([bytes, runtime, threads = 1]) => [saved(bytes), runtime, threads]);
  const { seconds } = await runtimes.ask({ do: 'delegate_jobs.fastest', models: files, seconds: 3, least_rounds: 5 });
  const others = runs.slice(1).map((run) => (run[0] ? ratio(seconds[0] / seconds[present.indexOf(run)]) : ''));
  return [milliseconds(seconds[0]), ...others];
}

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
  return [name, ...(await compared(runtimes, runs))];
}

async function memoryRow(runtimes: Runtimes, name: string, float: Uint8Array, ours: Uint8Array): Promise<string[]> {
  const digits = [fixture('digits'), convert(fixture('digits'), { target: 'litert-xnor' }).bytes];
  const warmUp = digits.map((bytes) => [saved(bytes), 'litert-xnor']);
  const startUp = (bytes: Uint8Array, runtime: string) =>
    runtimes.ask({ do: 'fast_forms.start_up', model: [saved(bytes), runtime], warm_up: warmUp });
  const before = await startUp(float, 'litert');
  const after = await startUp(ours, 'litert-xnor');
  const added = [before, after].map((each) => megabytes(each.added));
  return [name, ...added, ratio(after.added / before.added), milliseconds(before.seconds), milliseconds(after.seconds)];
}

/** Float layers and models with few-bit weights, whose inputs are not binarized. */
function* fewBitModels(): Generator<[name: string, float: Uint8Array]> {
  for (const [weights, form] of Object.entries({ ternary: 'ternary', '16 values': 'table' })) {
    for (const rows of [1, 64]) {
      const layer = { kind: 'dense', type: 'FLOAT32', form, bits: 4, input: [rows, 4096], channels: 4096 };
      yield [`4096×4096, ${weights}, ${rows === 1 ? 'one row' : `${rows} rows`}`, packedLayerModel(layer)];
    }
  }
  if (!hasModels) return;
  yield ['the CNN with 16 clusters', model('keras/cl16_bn_float')];
  yield ['the CNN with 32 clusters', model('keras/cl32_cnn_float')];
  yield ['the ternary CNN', model('larq/stock/ternary')];
}

async function fewBitRow(runtimes: Runtimes, name: string, float: Uint8Array): Promise<string[]> {
  const [portable, ours] = (['portable', 'litert-xnor'] as const).map(
    (target) => convert(float, { target, snap: true }).bytes,
  );
  const runs: Run[] = [
    [float, 'litert'],
    [portable, 'litert'],
    [ours, 'litert-xnor'],
    [ours, 'litert-xnor', 2],
  ];
  const share = float.length > LARGE_BYTES ? (await memoryRow(runtimes, name, float, ours))[3] : '';
  return [name, ...(await compared(runtimes, runs)), share];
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
    if (forms.float.length > LARGE_BYTES) memory.push(await memoryRow(runtimes, forms.name, forms.float, ours));
  }
  const fewBits: string[][] = [];
  for (const [name, float] of fewBitModels()) fewBits.push(await fewBitRow(runtimes, name, float));
  runtimes.close();
  const header = ['layer or model', 'float', 'int8', 'LCE', ...kernels, 'two threads'];
  printTable('The delegate: times faster than float on one thread of XNNPACK', header, times);
  const memoryHeader = ['model', 'float adds', 'ours adds', 'share', 'float loads in', 'ours loads in'];
  printTable('The delegate: memory, and the time to the end of the first run', memoryHeader, memory);
  const fewBitHeader = ['layer or model', 'float', 'portable', 'litert-xnor', 'two threads', 'share of memory'];
  printTable('The delegate on few-bit weights: times faster than float', fewBitHeader, fewBits);
  benchNeon(LAYERS);
}
