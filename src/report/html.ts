import type { Statistics } from '../analysis/weight-statistics.js';
import type { Verification } from '../results/verification.js';
import { escapeHtml } from './escape.js';
import { problems, summary } from './facts.js';
import { layerTable } from './html-layers.js';
import { definitions, htmlDocument, htmlTable } from './html-parts.js';
import { readableNames } from './layer-names.js';
import { layersInOrder } from './layers-in-order.js';
import { isConverted, type Mode, type Outcome } from './outcome.js';
import { OVERVIEW_COLUMNS, overviewRow, tally } from './overview.js';
import { layerSummary, passOrFail } from './verdict.js';

interface Section {
  outcome: Outcome;
  statistics?: Statistics;
}

function resultCell(passed: boolean): string {
  return `<td class="figure ${passed ? 'good' : 'bad'}">${passOrFail(passed)}</td>`;
}

function overview(outcomes: Outcome[]): string {
  const rows = outcomes
    .map(overviewRow)
    .map(
      ({ passed, model, figures, remark }, index) =>
        `${resultCell(passed)}<td><a href="#model-${index}">${escapeHtml(model)}</a></td>` +
        `${figures.map((text) => `<td class="figure">${text}</td>`).join('')}<td class="remark">${escapeHtml(remark)}</td>`,
    );
  return `<section><h2>${tally(outcomes)}</h2>${htmlTable('overview', OVERVIEW_COLUMNS, rows)}</section>`;
}

function verificationTable(layers: Verification['layers'] = []): string {
  const names = readableNames(layers.map(({ name }) => name));
  const rows = layers.map(
    (layer, index) =>
      `${resultCell(layer.passed)}<td><code>${escapeHtml(names[index])}</code></td>` +
      `<td${layer.passed ? ' class="figure"' : ''}>${escapeHtml(layerSummary(layer))}</td>`,
  );
  return rows.length > 0 ? `<h3>Verification</h3>${htmlTable('checks', ['result', 'layer', 'compared'], rows)}` : '';
}

function section({ outcome, statistics }: Section, index: number, mode: Mode): string {
  const opening = `<section id="model-${index}"><h2>${escapeHtml(outcome.input)}</h2><dl>${definitions(problems(outcome), 'bad')}`;
  if (!isConverted(outcome)) return `${opening}</dl></section>`;
  const tables = layerTable(layersInOrder(outcome, statistics)) + verificationTable(outcome.verification?.layers);
  return `${opening}${definitions(summary(outcome, mode))}</dl>${tables}</section>`;
}

/** One page without scripts, which loads nothing. The `warnings` are about no model in particular. */
export function htmlReport(sections: Section[], mode: Mode, warnings: string[]): string {
  const title = 'tflite-bitpack report';
  const parts = [
    `<h1>${title}</h1>`,
    ...(sections.length > 1 ? [overview(sections.map(({ outcome }) => outcome))] : []),
    ...warnings.map((text) => `<p class="bad">Warning: ${escapeHtml(text)}</p>`),
    ...sections.map((each, index) => section(each, index, mode)),
  ];
  return htmlDocument(title, `<main>\n${parts.join('\n')}\n</main>`);
}
