import { formatBytes } from '../wording.js';
import { escapeMarkdown } from './escape.js';
import { problems, summary } from './facts.js';
import { isConverted, type Mode, type Outcome } from './outcome.js';
import { PACKED_COLUMNS, packedCells } from './packed-tensors.js';
import { layerSummary } from './verdict.js';

function table(title: string, header: string[], rows: string[][]): string[] {
  const line = (cells: string[]): string => `| ${cells.map(escapeMarkdown).join(' | ')} |`;
  return rows.length === 0
    ? []
    : [`### ${title}`, [line(header), line(header.map(() => '---')), ...rows.map(line)].join('\n')];
}

function section(outcome: Outcome, mode: Mode): string[] {
  const list = (entries: [string, string][]): string =>
    entries.map(([label, text]) => `- **${label}:** ${escapeMarkdown(text)}`).join('\n');
  const heading = `## ${escapeMarkdown(outcome.input)}`;
  if (!isConverted(outcome)) return [heading, list(problems(outcome))];
  const { packed, skipped, verification } = outcome;
  return [
    heading,
    list([...problems(outcome), ...summary(outcome, mode)]),
    ...table(
      'Packed',
      [...PACKED_COLUMNS, 'note'],
      packed.map((tensor) => [...packedCells(tensor), tensor.note ?? '']),
    ),
    ...table(
      'Not packed',
      ['size', 'tensor', 'reason'],
      skipped.map(({ bytes, name, reason }) => [formatBytes(bytes), name, reason]),
    ),
    ...table(
      'Verification',
      ['result', 'layer', 'detail'],
      (verification?.layers ?? []).map((layer) => [layer.passed ? 'pass' : 'FAIL', layer.name, layerSummary(layer)]),
    ),
  ];
}

/** A summary for a CI job's page. The `warnings` are about no model in particular. */
export function markdownReport(outcomes: Outcome[], mode: Mode, warnings: string[]): string {
  const closing = warnings.map((text) => `**Warning:** ${escapeMarkdown(text)}`);
  return `${['# tflite-bitpack', ...outcomes.flatMap((outcome) => section(outcome, mode)), ...closing].join('\n\n')}\n`;
}
