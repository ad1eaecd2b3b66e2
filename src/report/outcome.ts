/** What became of one model. */
import { quote } from '../errors.js';
import type { Report } from '../results/report.js';
import type { Verification } from '../results/verification.js';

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

/** What a run does with a result that passes its gates. */
export type Mode = 'write' | 'dry-run' | 'check';

export function hasFailed(outcome: Outcome): boolean {
  return !isConverted(outcome) || outcome.error !== undefined || outcome.failedGates.length > 0;
}

/** Whether the output was written, and if not, whether all is well. */
export function fate(outcome: Converted, mode: Mode): string {
  const { output, target } = outcome;
  const purpose = target === 'plain' ? '' : `, for the target ${target}`;
  const file = `${output === '-' ? 'to stdout' : output}${purpose}`;
  if (hasFailed(outcome)) return mode === 'write' ? `Failed, so did not write ${file}` : `Failed: ${file}`;
  return { write: `Wrote ${file}`, 'dry-run': `Dry run: would write ${file}`, check: `Up to date: ${file}` }[mode];
}

/** The gate of `--max-arena`: a sentence if the model does not fit. */
export function arenaFailures({ firmware }: Report): string[] {
  if (!firmware?.overLimit) return [];
  const { maxArenaBytes, leastBytes, layer } = firmware.overLimit;
  // A stripped layer has no name.
  const cause = layer && `, because of the layer ${quote(layer)}`;
  return [
    `--max-arena: the model does not fit ${maxArenaBytes} bytes${cause}. ` +
      `The least that would do is --max-arena ${leastBytes}.`,
  ];
}
