import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFlexOptions } from '../src/format/flex-options.js';
import { root, scratch } from '../test/support/files.js';
import { printTable } from './measure.js';

const [GCC, QEMU] = ['arm-none-eabi-gcc', 'qemu-system-arm'];
const CPU = ['-mcpu=cortex-m4', '-mthumb', '-mfloat-abi=hard', '-mfpu=fpv4-sp-d16'];
const BOARD = '-M mps2-an386 -display none -nic none -semihosting -icount shift=0'.split(' ');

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
  const cwd = scratch();
  const run = (command: string, args: string[]): string => execFileSync(command, args, { cwd, encoding: 'utf8' });
  const flags = [...CPU, '-std=c99', '-Wall', '-Wextra', '-Werror', `-I${root('runtime')}`, '-I.'];
  const core = ['xnor_prepare', 'xnor_run'];
  const objects = core.map((name) => `${name}.o`);
  writeFileSync(join(cwd, 'layers.h'), LAYERS.map(initializer).join(''));
  run(GCC, [...flags, ...build, '-c', ...core.map((name) => root(`runtime/${name}.c`))]);
  // The glue is compiled for its size alone, against the tests' stand-in headers.
  const glue = [`-I${root('test/runtimes/micro/wheel')}`, '-fno-exceptions', root('runtime/xnor_tflm.cc')];
  run(GCC, [...CPU, ...build, '-c', ...glue]);
  const link = ['-nostartfiles', '-Wl,--no-warn-rwx-segments', '-T', root('bench/cortex-m4/board.ld')];
  run(GCC, [...flags, '-O2', ...link, root('bench/cortex-m4/count.c'), ...objects, '-o', 'count.elf']);
  // Semihosting prints to standard error.
  const { status, stderr } = spawnSync(QEMU, [...BOARD, '-kernel', 'count.elf'], { cwd, timeout: 120_000 });
  if (status !== 0) throw new Error(`The emulated board failed: ${stderr}`);
  const totals = run('arm-none-eabi-size', ['--totals', ...objects, 'xnor_tflm.o']).match(/(\d+)\s+\S+\s+\(TOTALS\)/);
  const lines = [...String(stderr).matchAll(/^(\d+) (\d+) (\d+)$/gm)].map((line) => line.map(Number));
  return { codeBytes: Number(totals?.[1]), layers: lines.map(([, ours, hash, int8]) => ({ ours, hash, int8 })) };
}

/** The binary convolution on an emulated Cortex-M4. The counts repeat exactly. */
export function benchCortexM4(): void {
  if ([GCC, QEMU].some((tool) => spawnSync(tool, ['--version']).error)) {
    console.log("\nThe Cortex-M4 is left out: it needs Debian's gcc-arm-none-eabi and qemu-system-arm.");
    return;
  }
  const builds = [['-O2'], ['-Os'], ['-O2', '-DXNOR_PLAIN_C']].map(measure);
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
}
