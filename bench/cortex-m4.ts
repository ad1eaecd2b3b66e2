import { writeFlexOptions } from '../src/format/flex-options.js';
import { BUILDS, hasBoard, runOnBoard } from './cortex-m4/board.js';
import { benchPackedLayers } from './cortex-m4/packed-layers.js';
import { printTable } from './measure.js';

const USUAL = { size: 16, taps: 3, channels: 128, output: 'INT32', padValue: 1 };
/** Each has SAME padding, and as many output channels as input channels unless it says otherwise. */
const LAYERS = Object.entries({
  '3×3, 32 channels': { channels: 32 },
  '3×3, 32 channels, float output': { channels: 32, output: 'FLOAT32' },
  '3×3, 32 channels, int8 output': { channels: 32, output: 'INT8' },
  '3×3, 33 channels': { channels: 33 },
  '3×3, 64 channels': { channels: 64 },
  '3×3, 128 channels': {},
  '3×3, 128 channels, float output': { output: 'FLOAT32' },
  '3×3, 128 channels, zero padding': { padValue: 0 },
  '1×1, 64 channels': { taps: 1, channels: 64 },
  'dense, 784 to 256': { size: 1, taps: 1, channels: 784, channelsOut: 256 },
}).map(([name, differences]) => {
  const layer = { name, ...USUAL, ...differences };
  return { channelsOut: layer.channels, ...layer };
});

function initializer({ size, taps, channels, channelsOut, output, padValue }: (typeof LAYERS)[number]): string {
  const words = Math.ceil(channels / 32);
  const options = writeFlexOptions({
    channels_in: channels,
    dilation_height_factor: 1,
    dilation_width_factor: 1,
    fused_activation_function: 0,
    pad_values: padValue,
    padding: 0,
    stride_height: 1,
    stride_width: 1,
  });
  const shapes = [
    [1, size, size, words],
    [channelsOut, taps, taps, words],
    [1, size, size, output === 'INT32' ? Math.ceil(channelsOut / 32) : channelsOut],
  ];
  return `{${shapes.map((shape) => `{${shape}}`)}, XNOR_${output}, ${channels}, ${options.length}, {${options}}},\n`;
}

/** The bytes of flash of core and glue, and for each layer the instructions of our kernel and of the int8 loop. */
function measure(build: string[]): { codeBytes: number; layers: { ours: number; hash: number; int8: number }[] } {
  const headers = { 'layers.h': LAYERS.map(initializer).join('') };
  const { codeBytes, lines } = runOnBoard('count.c', headers, ['xnor'], build);
  return { codeBytes: codeBytes.xnor, layers: lines.map(([ours, hash, int8]) => ({ ours, hash, int8 })) };
}

/** Our kernels on an emulated Cortex-M4. The counts repeat exactly. */
export function benchCortexM4(): void {
  if (!hasBoard()) {
    console.log("\nThe Cortex-M4 is left out: it needs Debian's gcc-arm-none-eabi and qemu-system-arm.");
    return;
  }
  const builds = BUILDS.map(measure);
  const rows = LAYERS.map(({ name, size, taps, channels, channelsOut }, index) => {
    const runs = builds.map(({ layers }) => layers[index]);
    // The tests run the plain C, so this is what holds the Arm instructions to it.
    if (runs.some(({ hash }) => hash !== runs[0].hash)) throw new Error(`The builds disagree on ${name}.`);
    const each = (count: number): string => (count / (size * size * taps * taps * channels * channelsOut)).toFixed(2);
    // The int8 loop needs two pixels.
    return [name, ...runs.map(({ ours }) => each(ours)), size > 1 ? each(runs[0].int8) : ''];
  });
  printTable(
    'Instructions for each multiply-accumulate on a Cortex-M4',
    ['layer', '-O2', '-Os', '-O2, plain C', 'a SIMD int8 loop'],
    [...rows, ['bytes of code', ...builds.map(({ codeBytes }) => codeBytes), '']],
  );
  benchPackedLayers();
}
