import { convert, convertChecked } from '../convert.js';
import { quote } from '../errors.js';
import { namesCSource } from '../files/c-array.js';
import { withoutSetup } from '../files/firmware-setup.js';
import { fileContent } from '../files/output-format.js';
import { readWholeFile } from '../files/read.js';
import { statOrNothing } from '../files/write.js';
import { arenaFailures } from '../report/outcome.js';
import type { Report, Result } from '../results/report.js';
import type { Settings } from './settings.js';

function strictFailures({ packed, skipped, unchanged }: Report): string[] {
  const left = skipped
    .filter(({ lowBit }) => lowBit)
    .map(({ name, reason }) => `--strict: the low-bit tensor ${quote(name)} was not packed: ${reason}.`);
  return packed.length > 0 ? left : [...left, `--strict: nothing was packed${unchanged ? ` (${unchanged})` : ''}.`];
}

function sizeFailures({ maxBytes }: Settings, { bytesAfter }: Report): string[] {
  return maxBytes !== undefined && bytesAfter > maxBytes
    ? [`--max-size: the result has ${bytesAfter} bytes, more than the ${maxBytes} allowed.`]
    : [];
}

async function holds(output: string, content: Uint8Array): Promise<boolean> {
  // Earlier releases wrote a header without the firmware's setup.
  const shortest = namesCSource(output) ? withoutSetup(Buffer.from(content).toString('latin1')).length : content.length;
  const size = statOrNothing(output)?.size;
  if (size !== content.length && size !== shortest) return false;
  return Buffer.compare(await readWholeFile(output), content.subarray(0, size)) === 0;
}

async function checkFailures(output: string, content: Uint8Array): Promise<string[]> {
  if (!statOrNothing(output)?.isFile()) return [`--check: ${output} does not exist; run without --check to write it.`];
  if (await holds(output, content)) return [];
  return [`--check: ${output} is out of date; run without --check to update it.`];
}

/** A result as the releases wrote it whose default was `size`, and which recorded no preference. */
function asEarlierReleases(original: Uint8Array, { options }: Settings, producer?: string): Result {
  const prefer = options.prefer === 'speed' ? 'speed' : 'size';
  return convertChecked(original, { ...options, prefer, omitsPreference: true, producer });
}

/** Falls back from `balanced` to `size` where `--max-size` or `--strict` needs it. */
function convertToPass(original: Uint8Array, settings: Settings): Result {
  const isTooLarge = ({ report }: Result): boolean => sizeFailures(settings, report).length > 0;
  const first = convert(original, settings.options);
  const isBalanced = first.report.prefer === 'balanced';
  const failsStrict = isBalanced && settings.strict && strictFailures(first.report).length > 0;
  if (!isTooLarge(first) && !failsStrict) return first;
  let result = isBalanced ? convert(original, { ...settings.options, prefer: 'size' }) : first;
  if (isTooLarge(result)) {
    // The record of the preference must not be what breaks a limit that was set to the byte.
    const unrecorded = asEarlierReleases(original, settings);
    if (!isTooLarge(unrecorded)) result = unrecorded;
  }
  const gate = failsStrict ? '--strict' : '--max-size';
  if (isBalanced)
    result.report.notes.push(`It was converted with --prefer size, since the balanced result fails ${gate}.`);
  return result;
}

/** Converts as the settings say, but so that a gate which passed when the default was `size` passes still. */
export async function convertForGates(original: Uint8Array, settings: Settings, output: string): Promise<Result> {
  const result = convertToPass(original, settings);
  const mayBeEarlier =
    settings.mode === 'check' && settings.options.prefer !== 'balanced' && statOrNothing(output)?.isFile();
  if (!mayBeEarlier || (await holds(output, fileContent(output, result)))) return result;
  const earlier = asEarlierReleases(original, settings, 'tflite-bitpack 0.1.0');
  if (!(await holds(output, fileContent(output, earlier)))) return result;
  earlier.report.warnings.push(`${output} is what an earlier release wrote; a run without --check would replace it.`);
  return earlier;
}

/** A sentence for each gate that a result fails. */
export async function failedGates(
  settings: Settings,
  report: Report,
  output: string,
  content: Uint8Array,
): Promise<string[]> {
  return [
    ...sizeFailures(settings, report),
    ...arenaFailures(report),
    ...(settings.strict ? strictFailures(report) : []),
    ...(settings.mode === 'check' ? await checkFailures(output, content) : []),
  ];
}
