import { formatBytes } from '../wording.js';
import { escapeMarkdown } from './escape.js';
import { problems, summary } from './facts.js';
import { readableNames } from './layer-names.js';
import type { Entry } from './layout.js';
import { isConverted, type Mode, type Outcome } from './outcome.js';
import { OVERVIEW_COLUMNS, overviewRow, tally } from './overview.js';
import { PACKED_COLUMNS, packedCells } from './packed-tensors.js';
import { layerSummary, passOrFail } from './verdict.js';

/** Beside a long name, a browser would wrap a figure at its space. */
function unbroken(cell: string): string {
  return cell.replace(/^([\d.]+×?) (\w+)$/, '$1&nbsp;$2');
}

function table(heading: string, header: string[], rows: string[][]): string[] {
  const line = (cells: string[]): string => `| ${cells.map(escapeMarkdown).map(unbroken).join(' | ')} |`;
  return rows.length === 0 ? [] : [heading, [header, header.map(() => '---'), ...rows].map(line).join('\n')];
}

function withReadableNames<Named extends { name: string }>(list: Named[]): Named[] {
  const names = readableNames(list.map(({ name }) => name));
  return list.map((each, index) => ({ ...each, name: names[index] }));
}

function overview(outcomes: Outcome[]): string[] {
  const rows = outcomes
    .map(overviewRow)
    .map(({ passed, model, figures, remark }) => [passOrFail(passed), model, ...figures, remark]);
  return outcomes.length > 1 ? table(`## ${tally(outcomes)}`, OVERVIEW_COLUMNS, rows) : [];
}

function section(outcome: Outcome, mode: Mode): string[] {
  const list = (entries: Entry[]): string =>
    entries.map(([label, text]) => `- **${label}:** ${escapeMarkdown(text)}`).join('\n');
  const heading = `## ${escapeMarkdown(outcome.input)}`;
  if (!isConverted(outcome)) return [heading, list(problems(outcome))];
  const { packed, skipped, verification } = outcome;
  return [
    heading,
    list([...problems(outcome), ...summary(outcome, mode)]),
    ...table(
      '### Packed',
      [...PACKED_COLUMNS, 'note'],
      withReadableNames(packed).map((tensor) => [...packedCells(tensor), tensor.note ?? '']),
    ),
    ...table(
      '### Not packed',
      ['size', 'tensor', 'reason'],
      withReadableNames(skipped).map(({ bytes, name, reason }) => [formatBytes(bytes), name, reason]),
    ),
    ...table(
      '### Verification',
      ['result', 'layer', 'compared'],
      withReadableNames(verification?.layers ?? []).map((layer) => [
        passOrFail(layer.passed),
        layer.name,
        layerSummary(layer),
      ]),
    ),
  ];
}

/** A summary for a CI job's page. The `warnings` are about no model in particular. */
export function markdownReport(outcomes: Outcome[], mode: Mode, warnings: string[]): string {
  const sections = outcomes.flatMap((outcome) => section(outcome, mode));
  const closing = warnings.map((text) => `**Warning:** ${escapeMarkdown(text)}`);
  return `${['# tflite-bitpack', ...overview(outcomes), ...sections, ...closing].join('\n\n')}\n`;
}
