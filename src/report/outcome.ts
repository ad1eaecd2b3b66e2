/** One model's outcome, and the wording that every format shares. */

import type { Report } from '../results/report.js';
import type { LayerResult, Verification } from '../results/verification.js';
import type { PackedTensor } from '../results/weights.js';
import { formatBytes, plural } from '../wording.js';

interface Files {
  input: string;
  output: string;
  written: boolean;
}

export interface Converted extends Files, Report {
  /** A sentence for each gate that it failed. */
  failedGates: string[];
  verification?: Verification;
  error?: Failure['error'];
}

export interface Failure extends Files {
  error: { code: string; message: string };
}

export type Outcome = Converted | Failure;

export function isConverted(outcome: Outcome): outcome is Converted {
  return 'packed' in outcome;
}

export function sizeChange({ bytesBefore, bytesAfter }: Pick<Report, 'bytesBefore' | 'bytesAfter'>): string {
  const ratio = Math.max(bytesBefore / bytesAfter, bytesAfter / bytesBefore).toFixed(1);
  const change = ratio === '1.0' ? '' : ` (${ratio}× ${bytesAfter < bytesBefore ? 'smaller' : 'larger'})`;
  return `${formatBytes(bytesBefore)} → ${formatBytes(bytesAfter)}${change}`;
}

export const PACKED_COLUMNS: string[] = ['bits', 'shape', 'before', 'after', 'runs', 'tensor'];

export function packedCells({ bits, shape, bytesBefore, bytesAfter, execution, name }: PackedTensor): string[] {
  return [String(bits), shape.join('×'), formatBytes(bytesBefore), formatBytes(bytesAfter), execution, name];
}

export function layerSummary({ passed, detail, compared, ties }: LayerResult): string {
  if (!passed) return detail ?? '';
  return plural(compared, 'value') + (ties > 0 ? `, ${plural(ties, 'tie')}` : '');
}

export function verdict({ status, reason, samples, layers }: Verification): string {
  if (status === 'passed')
    return `Verified: ${plural(layers.length, 'layer')} agree on ${plural(samples, 'input')}, on LiteRT.js.`;
  return `${status === 'failed' ? 'Verification failed' : 'Not verified'}: ${reason}`;
}

/** Labelled statements about a result, other than its tables. */
export function facts(outcome: Converted): [label: string, text: string][] {
  const { unchanged, firmware, packedActivations, unpacked, verification } = outcome;
  const largest = firmware?.largestLayer;
  const optional: [string, string | false | undefined][] = [
    ['Size', sizeChange(outcome)],
    ['Unchanged', unchanged && `${unchanged}; the output is the input, byte for byte`],
    ['Unpacked', unpacked.length > 0 && plural(unpacked.length, 'filter')],
    ['Labelled', packedActivations > 0 && plural(packedActivations, 'packed activation')],
    ['Runs on', !unchanged && outcome.runtime],
    ['Speed', !unchanged && outcome.speed],
    ['Register', firmware?.register.join(', ')],
    ['Arena', largest && `at least ${formatBytes(largest.arenaBytes)}, at the layer ${largest.name}`],
    ...outcome.notes.map((note): [string, string] => ['Note', note]),
    ['Proof', verification && verdict(verification)],
  ];
  return optional.filter((fact): fact is [string, string] => Boolean(fact[1]));
}

/** The facts for a report file, led by what the terminal shows in its heading. */
export function summary(outcome: Converted): [label: string, text: string][] {
  const { output, written, target } = outcome;
  return [['Output', written ? output : `${output} (not written)`], ['Target', target], ...facts(outcome)];
}

/** What went wrong, or nearly so. */
export function problems(outcome: Outcome): [label: string, text: string][] {
  const labelled = (label: string, texts: string[]): [string, string][] => texts.map((text) => [label, text]);
  return [
    ...labelled('Warning', isConverted(outcome) ? outcome.warnings : []),
    ...labelled('Failed', isConverted(outcome) ? outcome.failedGates : []),
    ...labelled('Error', outcome.error ? [outcome.error.message] : []),
  ];
}
