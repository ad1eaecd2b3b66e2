import { execFileSync } from 'node:child_process';
import { root } from '../test/support/files.js';

export const floorCommand = (file: string): string[] => [root('bench/floor.cjs'), file];
export const convertCommand = (file: string, target: string): string[] => [
  root('bin/convert.cjs'),
  file,
  '--target',
  target,
];

function run(commands: string[][]): { seconds: number; extra: string }[] {
  return JSON.parse(
    execFileSync(process.execPath, [root('bench/launch.cjs'), JSON.stringify(commands)], { encoding: 'utf8' }),
  );
}

/** Each command's median time. They take turns, so that a busy moment hits all of them alike. */
export function medianSeconds(commands: string[][], rounds: number): number[] {
  // The first round only warms the caches.
  const results = run(Array.from({ length: rounds + 1 }, () => commands).flat()).slice(commands.length);
  return commands.map((_, index) => {
    const times = results.filter((_, at) => at % commands.length === index).map(({ seconds }) => seconds);
    return times.sort((a, b) => a - b)[rounds >> 1];
  });
}

export function peakBytes(command: string[]): number {
  return Number(run([['--require', root('bench/report-peak.cjs'), ...command]])[0].extra);
}

export const ratio = (value: number): string => `${value.toFixed(2)}×`;
export const milliseconds = (seconds: number): string => `${(seconds * 1000).toFixed(seconds < 0.01 ? 3 : 0)} ms`;
export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
export const overInput = (peak: number, input: number): string => `input + ${Math.round((peak - input) / 1e6)} MB`;

export function printTable(title: string, header: string[], rows: (string | number)[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n## ${title}\n\n${lines.join('\n')}`);
}
