import { formatBytes } from '../wording.js';
import { escapeMarkdown } from './escape.js';
import { isConverted, layerSummary, type Outcome, PACKED_COLUMNS, packedCells, problems, summary } from './outcome.js';

function table(title: string, header: string[], rows: string[][]): string[] {
  const line = (cells: string[]): string => `| ${cells.map(escapeMarkdown).join(' | ')} |`;
  return rows.length === 0
    ? []
    : [`### ${title}`, [line(header), line(header.map(() => '---')), ...rows.map(line)].join('\n')];
}

function section(outcome: Outcome): string[] {
  const list = (entries: [string, string][]): string =>
    entries.map(([label, text]) => `- **${label}:** ${escapeMarkdown(text)}`).join('\n');
  const heading = `## ${escapeMarkdown(outcome.input)}`;
  if (!isConverted(outcome)) return [heading, list(problems(outcome))];
  const { packed, skipped, verification } = outcome;
  return [
    heading,
    list([...problems(outcome), ...summary(outcome)]),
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
export function markdownReport(outcomes: Outcome[], warnings: string[]): string {
  const closing = warnings.map((text) => `**Warning:** ${escapeMarkdown(text)}`);
  return `${['# tflite-bitpack', ...outcomes.flatMap(section), ...closing].join('\n\n')}\n`;
}
