import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { delegateFlags, delegateSources } from '../scripts/delegate.mjs';
import { root, scratch } from '../test/support/files.js';
import { printTable } from './measure.js';

const GCC = 'aarch64-linux-gnu-gcc';
const QEMU = 'qemu-aarch64';

export interface SquareLayer {
  name: string;
  size: number;
  taps: number;
  channels: number;
}

/** QEMU logs the instructions of each block as it translates them, and the block's address each time that it runs. */
function instructionsOf(program: string, args: number[]): number {
  const log = `${program}.log`;
  execFileSync(QEMU, ['-d', 'in_asm,exec,nochain', '-D', log, program, ...args.map(String)]);
  const text = readFileSync(log, 'latin1');
  rmSync(log);
  const lengths = new Map<number, number>();
  for (const [, block] of text.matchAll(/^IN:.*\n((?:0x.*\n)+)/gm))
    lengths.set(Number.parseInt(block, 16), block.split('\n').length - 1);
  let total = 0;
  for (const [, address] of text.matchAll(/^Trace .*?\[\w+\/(\w+)/gm))
    total += lengths.get(Number.parseInt(address, 16));
  return total;
}

/** The instructions of one run of each layer, after the first has packed the filter. The counts repeat exactly. */
export function benchNeon(layers: SquareLayer[]): void {
  if ([GCC, QEMU].some((tool) => spawnSync(tool, ['--version']).error)) {
    console.log("\nNEON is left out: it needs Debian's gcc-aarch64-linux-gnu and qemu-user.");
    return;
  }
  const program = join(scratch(), 'count');
  const sources = [`-I${root('runtime/delegate')}`, root('bench/neon/count.c'), ...delegateSources()];
  execFileSync(GCC, [...delegateFlags(), '-static', ...sources, '-o', program]);
  const rows = layers.map(({ name, size, taps, channels }) => {
    const [once, twice] = [1, 2].map((runs) => instructionsOf(program, [size, taps, channels, runs]));
    const products = (size * taps * channels) ** 2;
    // An FMLA makes 4 float products, and an SDOT 16 of int8.
    return [name, ...[twice - once, products / 4, products / 16].map((count) => (count / 1e6).toFixed(2))];
  });
  printTable('Millions of instructions on NEON', ['layer', 'ours', 'float, at least', 'int8, at least'], rows);
}
