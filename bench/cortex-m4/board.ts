/** Builds a program with the kernels of runtime/, and runs it on QEMU's Cortex-M4. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, scratch } from '../../test/support/files.js';

const GCC = 'arm-none-eabi-gcc';
const QEMU = 'qemu-system-arm';
const CPU = ['-mcpu=cortex-m4', '-mthumb', '-mfloat-abi=hard', '-mfpu=fpv4-sp-d16'];
const BOARD = '-M mps2-an386 -display none -nic none -semihosting -icount shift=0'.split(' ');

export const BUILDS: string[][] = [['-O2'], ['-Os'], ['-O2', '-DXNOR_PLAIN_C']];

export function hasBoard(): boolean {
  return [GCC, QEMU].every((tool) => !spawnSync(tool, ['--version']).error);
}

/**
 * `families` are the prefixes of the files of runtime/ to build. Returns the flash that each takes with its glue, and the
 * numbers on each line that the program prints.
 */
export function runOnBoard(
  program: string,
  headers: Record<string, string>,
  families: string[],
  build: string[],
): { codeBytes: Record<string, number>; lines: number[][] } {
  const cwd = scratch();
  const run = (command: string, args: string[]): string => execFileSync(command, args, { cwd, encoding: 'utf8' });
  const includes = ['runtime', 'test/runtimes/micro', 'test/runtimes/micro/wheel'].map((folder) => `-I${root(folder)}`);
  const flags = [...CPU, '-std=c99', '-Wall', '-Wextra', '-Werror', ...includes, '-I.'];
  const objectOf = (file: string): string => file.replace(/\.cc?$/, '.o');
  for (const [name, text] of Object.entries(headers)) writeFileSync(join(cwd, name), text);
  const objects: string[] = [];
  const codeBytes: Record<string, number> = {};
  for (const family of families) {
    const core = readdirSync(root('runtime')).filter((file) => file.startsWith(`${family}_`) && file.endsWith('.c'));
    const glue = `${family}_tflm.cc`;
    run(GCC, [...flags, ...build, '-c', ...core.map((file) => root(`runtime/${file}`))]);
    // The glue is compiled for its size alone, against the tests' stand-in headers.
    run(GCC, [...CPU, ...build, ...includes, '-fno-exceptions', '-c', root(`runtime/${glue}`)]);
    const sizes = run('arm-none-eabi-size', ['--totals', ...[...core, glue].map(objectOf)]);
    codeBytes[family] = Number(sizes.match(/(\d+)\s+\S+\s+\(TOTALS\)/)?.[1]);
    objects.push(...core.map(objectOf));
  }
  const link = ['-nostartfiles', '-Wl,--no-warn-rwx-segments', '-T', root('bench/cortex-m4/board.ld')];
  run(GCC, [...flags, '-O2', ...link, root(`bench/cortex-m4/${program}`), ...objects, '-o', 'count.elf']);
  // Semihosting prints to standard error.
  const { status, stderr } = spawnSync(QEMU, [...BOARD, '-kernel', 'count.elf'], { cwd, timeout: 120_000 });
  if (status !== 0) throw new Error(`The emulated board failed: ${stderr}`);
  return {
    codeBytes,
    lines: (String(stderr).match(/^\d+( \d+)+$/gm) ?? []).map((line) => line.split(' ').map(Number)),
  };
}
