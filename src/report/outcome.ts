/** One model's outcome, and the wording that every format shares. */
import { quote } from '../errors.js';
import type { Report } from '../results/report.js';
import type { LayerResult, Verification } from '../results/verification.js';
import type { PackedTensor } from '../results/weights.js';
import { formatBytes, plural } from '../wording.js';
import { tips } from './advice.js';
import { costs } from './costs.js';
import { firmwareFacts } from './firmware-facts.js';
import type { Entry } from './layout.js';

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

type Sizes = Pick<Report, 'bytesBefore' | 'bytesAfter'>;

/** Such as "15.3× smaller". Undefined for a change too small to show. */
export function ratio({ bytesBefore, bytesAfter }: Sizes): string | undefined {
  const times = Math.max(bytesBefore / bytesAfter, bytesAfter / bytesBefore).toFixed(1);
  return times === '1.0' ? undefined : `${times}× ${bytesAfter < bytesBefore ? 'smaller' : 'larger'}`;
}

export function sizeChange(sizes: Sizes): string {
  const change = ratio(sizes);
  return `${formatBytes(sizes.bytesBefore)} → ${formatBytes(sizes.bytesAfter)}${change ? ` (${change})` : ''}`;
}

/** What happens to packed weights when the model runs. */
export const EXECUTIONS: Record<PackedTensor['execution'], { kernel: string; phrase: string }> = {
  binary: { kernel: 'XNOR', phrase: 'read as bits by XNOR kernels' },
  direct: { kernel: 'low-bit', phrase: 'read as they are stored, by BitpackLayer' },
  expanded: { kernel: 'ordinary', phrase: 'decoded by the model as it runs' },
  custom: { kernel: 'custom', phrase: 'read by your custom operators' },
};

export const PACKED_COLUMNS: string[] = ['bits', 'shape', 'before', 'after', 'kernel', 'tensor'];

export function packedCells({ bits, shape, bytesBefore, bytesAfter, execution, name }: PackedTensor): string[] {
  const sizes = [bytesBefore, bytesAfter].map(formatBytes);
  return [String(bits), shape.join('×'), ...sizes, EXECUTIONS[execution].kernel, name];
}

export function layerSummary({ passed, detail, compared, ties }: LayerResult): string {
  if (!passed) return detail ?? '';
  return plural(compared, 'value') + (ties > 0 ? `, ${plural(ties, 'tie')}` : '');
}

export function verdict({ status, reason, samples, layers }: Verification): string {
  const agree = layers.length === 1 ? 'agrees' : 'agree';
  if (status === 'passed')
    return `Verified: ${plural(layers.length, 'layer')} ${agree} on ${plural(samples, 'input')}, on LiteRT.js.`;
  return `${status === 'failed' ? 'Verification failed' : 'Not verified'}: ${reason}`;
}

function each(label: string, texts: (string | false | undefined)[]): Entry[] {
  return texts.flatMap((text): Entry[] => (text ? [[label, text]] : []));
}

/** The gate of `--max-arena`: a sentence if the model does not fit. */
export function arenaFailures({ firmware }: Report): string[] {
  if (!firmware?.overLimit) return [];
  const { maxArenaBytes, leastBytes, layer } = firmware.overLimit;
  return [
    `--max-arena: the model does not fit ${maxArenaBytes} bytes, because of the layer ${quote(layer)}. ` +
      `The least that would do is --max-arena ${leastBytes}.`,
  ];
}

export function largestMoveText(largestMove: number): string {
  if (largestMove === 0) return 'only −0 became 0';
  // Rounded up, so that it is still a bound.
  const unit = 10 ** (Math.floor(Math.log10(largestMove)) - 1);
  return `no weight moved by more than ${(Math.ceil(largestMove / unit) * unit).toExponential(1)} of its channel's largest`;
}

/** Labelled statements about a result, other than its size, its costs and its tables. Every caveat is among them. */
export function facts(report: Report & { verification?: Verification }): Entry[] {
  const { unchanged, firmware, packedActivations, unpacked, snapped, verification } = report;
  return [
    ...each('Unchanged', [unchanged && `${unchanged}; the output is the input, byte for byte`]),
    ...each('Unpacked', [unpacked.length > 0 && plural(unpacked.length, 'filter')]),
    ...each('Snapped', [snapped && `${plural(snapped.tensors, 'tensor')}; ${largestMoveText(snapped.largestMove)}`]),
    ...each('Runs on', [!unchanged && report.runtime]),
    ...each('Activations', [packedActivations > 0 && `${packedActivations} pass between layers as bits`]),
    ...(firmware ? firmwareFacts(firmware) : []),
    ...each('Note', report.notes),
    ...each('Proof', verification ? [verdict(verification), ...verification.notes] : []),
  ];
}

/** The facts for a report file, led by what the terminal shows in its heading. */
export function summary(outcome: Converted): Entry[] {
  const { output, written, target } = outcome;
  return [
    ['Size', sizeChange(outcome)],
    ...costs(outcome),
    ['Output', written ? output : `${output} (not written)`],
    ['Target', target],
    ...each('Tip', tips(outcome)),
    ...facts(outcome),
  ];
}

/** What went wrong, or nearly so. */
export function problems(outcome: Outcome): Entry[] {
  return [
    ...each('Warning', isConverted(outcome) ? outcome.warnings : []),
    ...each('Failed', isConverted(outcome) ? outcome.failedGates : []),
    ...each('Error', [outcome.error?.message]),
  ];
}
