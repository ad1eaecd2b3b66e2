/** Labelled statements about an outcome, which every format shares. */
import type { Report } from '../results/report.js';
import type { Verification } from '../results/verification.js';
import { plural } from '../wording.js';
import { tips } from './advice.js';
import { costs, sizeChange } from './costs.js';
import { firmwareFacts } from './firmware-facts.js';
import { type Entry, each } from './layout.js';
import { type Converted, fate, isConverted, type Mode, type Outcome } from './outcome.js';
import { verdict } from './verdict.js';

export function largestMoveText(largestMove: number): string {
  if (largestMove === 0) return 'only −0 became 0';
  // Rounded up, so that it is still a bound.
  const unit = 10 ** (Math.floor(Math.log10(largestMove)) - 1);
  return `no weight moved by more than ${(Math.ceil(largestMove / unit) * unit).toExponential(1)} of its channel's largest`;
}

/** What changed, other than the size, and what would do better. */
export function changes(report: Report): Entry[] {
  const { unchanged } = report;
  return [
    ...each('Unchanged', [unchanged && `${unchanged}; the output is the input, byte for byte`]),
    ...costs(report),
    ...each('Tip', tips(report)),
  ];
}

/** All else that is said outside the tables. Every caveat is among them. */
export function facts(report: Report & { verification?: Verification }): Entry[] {
  const { unchanged, firmware, packedActivations, unpacked, snapped, verification } = report;
  return [
    ...each('Comparison', verification ? [verdict(verification), ...verification.notes] : []),
    ...each('Unpacked', [unpacked.length > 0 && plural(unpacked.length, 'weight tensor')]),
    ...each('Snapped', [snapped && `${plural(snapped.tensors, 'tensor')}; ${largestMoveText(snapped.largestMove)}`]),
    ...each('Runs on', [!unchanged && report.runtime]),
    ...each('Activations', [packedActivations > 0 && `${plural(packedActivations, 'tensor')} of 1 bit between layers`]),
    ...(firmware ? firmwareFacts(firmware) : []),
    ...each('Note', report.notes),
  ];
}

/** The facts for a report file, led by what the terminal shows in its heading. */
export function summary(outcome: Converted, mode: Mode): Entry[] {
  return [['Size', sizeChange(outcome)], ['Output', fate(outcome, mode)], ...changes(outcome), ...facts(outcome)];
}

/** What went wrong, or nearly so. */
export function problems(outcome: Outcome): Entry[] {
  return [
    ...each('Warning', isConverted(outcome) ? outcome.warnings : []),
    ...each('Failed', isConverted(outcome) ? outcome.failedGates : []),
    ...each('Error', [outcome.error?.message]),
  ];
}
