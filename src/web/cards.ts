/** One target's result, as a column of the page. */
import { tips } from '../report/advice.js';
import { costs, ratio } from '../report/costs.js';
import { escapeHtml } from '../report/escape.js';
import { facts } from '../report/facts.js';
import { definitions, type Statistics, sizeBar, tensorTables } from '../report/html-tables.js';
import type { Entry } from '../report/layout.js';
import type { Report } from '../results/report.js';
import { type Target, targetNamed } from '../targets.js';
import { formatBytes } from '../wording.js';

/** What decides between targets. The other facts are shown with the tensors. */
const COMPARED = ['Unchanged', 'Arena', 'Runs on'];

function card(target: Target, body: string): string {
  const summary = escapeHtml(targetNamed(target).summary);
  return `<article class="card" data-target="${target}"><header><h3>${target}</h3><p class="remark">${summary}</p></header>${body}</article>`;
}

/** A C array of a model that TFLite Micro cannot load would be a trap. */
function downloadButtons(target: Target): string {
  const button = (extension: string, label: string): string =>
    `<button type="button" data-extension="${extension}" aria-label="${label} for ${target}">${label}</button>`;
  return button('tflite', 'Download .tflite') + (targetNamed(target).runtime === 'tflm' ? button('h', 'C array') : '');
}

export function resultCard(target: Target, report: Report, failures: string[]): string {
  const { bytesBefore, bytesAfter, warnings } = report;
  const largest = Math.max(bytesBefore, bytesAfter);
  const size = `<p class="figure">${formatBytes(bytesAfter)} <span>${ratio(report) ?? 'about the same'}</span></p>`;
  const bars = sizeBar('before', bytesBefore, largest) + sizeBar('after', bytesAfter, largest);
  const buttons = failures.length > 0 ? '' : downloadButtons(target);
  const problems = [
    ...failures.map((text): Entry => ['Failed', text]),
    ...warnings.map((text): Entry => ['Warning', text]),
  ];
  const compared = COMPARED.flatMap((wanted) => facts(report).filter(([label]) => label === wanted));
  const advice = tips(report).map((text): Entry => ['Tip', text]);
  return card(
    target,
    `<div>${size}${bars}</div><div class="buttons">${buttons}</div>` +
      `<dl>${definitions(problems, 'bad')}${definitions([...costs(report), ...compared, ...advice])}</dl>`,
  );
}

export function refusalCard(target: Target, message: string): string {
  return card(target, `<p class="bad">${escapeHtml(message)}</p>`);
}

export function tensorsHtml(report: Report, statistics: Statistics | undefined): string {
  const others = facts(report).filter(([label]) => !COMPARED.includes(label));
  return `<dl>${definitions(others)}</dl>${tensorTables(report, statistics)}`;
}
