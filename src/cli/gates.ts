import { quote } from '../errors.js';
import { readWholeFile } from '../files/read.js';
import { statOrNothing } from '../files/write.js';
import { arenaFailures } from '../report/outcome.js';
import type { Report } from '../results/report.js';
import type { Settings } from './settings.js';

function strictFailures({ packed, skipped, unchanged }: Report): string[] {
  const left = skipped
    .filter(({ lowBit }) => lowBit)
    .map(({ name, reason }) => `--strict: the low-bit tensor ${quote(name)} was not packed: ${reason}.`);
  return packed.length > 0 ? left : [...left, `--strict: nothing was packed${unchanged ? ` (${unchanged})` : ''}.`];
}

async function checkFailures(output: string, content: Uint8Array): Promise<string[]> {
  const stats = statOrNothing(output);
  if (!stats?.isFile()) return [`--check: ${output} does not exist; run without --check to write it.`];
  const isCurrent = stats.size === content.length && Buffer.compare(await readWholeFile(output), content) === 0;
  return isCurrent ? [] : [`--check: ${output} differs from what conversion writes; run without --check to update it.`];
}

/** A sentence for each gate that a result fails. */
export async function failedGates(
  { maxBytes, strict, check }: Settings,
  report: Report,
  output: string,
  content: Uint8Array,
): Promise<string[]> {
  const isTooLarge = maxBytes !== undefined && report.bytesAfter > maxBytes;
  return [
    ...(isTooLarge
      ? [`--max-size: the result has ${report.bytesAfter} bytes, more than the ${maxBytes} allowed.`]
      : []),
    ...arenaFailures(report),
    ...(strict ? strictFailures(report) : []),
    ...(check ? await checkFailures(output, content) : []),
  ];
}
