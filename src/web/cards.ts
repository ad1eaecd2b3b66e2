/** Each target's result: a card to choose by, and the details below the cards. */
import type { Statistics } from '../analysis/weight-statistics.js';
import { REGISTER_PACKED_LAYER } from '../pipeline/describe.js';
import { howToRun, sizeTip } from '../report/advice.js';
import { costs, ratio } from '../report/costs.js';
import { escapeHtml } from '../report/escape.js';
import { facts } from '../report/facts.js';
import { layerTable, sizeBars } from '../report/html-layers.js';
import { definitions } from '../report/html-parts.js';
import { layersInOrder } from '../report/layers-in-order.js';
import { each } from '../report/layout.js';
import { arenaFailures } from '../report/outcome.js';
import type { Report } from '../results/report.js';
import { TARGET_NAMES, type Target, targetNamed } from '../targets.js';
import { formatBytes } from '../wording.js';
import { DOWNLOADS, type Download, entriesInPageWords, inPageWords } from './controls.js';

/** The facts that decide between targets. The others are shown with the layers. */
const COMPARED = ['Runs on', 'Needs'];

/** A C array of a model that TFLite Micro cannot load would be a trap. */
function downloadsOf({ unchanged, firmware }: Report): Download[] {
  if (firmware?.overLimit) return [];
  return [
    ...(unchanged ? [] : (['model'] as const)),
    ...(firmware ? (['array'] as const) : []),
    ...(firmware?.files.length ? (['sources', 'arduino'] as const) : []),
  ];
}

/** The page hands out the kernels that go with a result, so it need not warn of older ones. */
export function warningsOf({ warnings }: Report): string[] {
  return warnings.filter((text) => text !== REGISTER_PACKED_LAYER);
}

function resultBody(report: Report): string {
  const { target, bytesBefore, bytesAfter, unchanged } = report;
  const change = unchanged ? 'unchanged' : (ratio(report) ?? 'about the same');
  const size = `<p class="headline">${formatBytes(bytesAfter)} <span>${change}</span></p>`;
  const buttons = downloadsOf(report).map(
    (form) =>
      `<button type="button" data-form="${form}" aria-label="${DOWNLOADS[form]} for ${target}">${DOWNLOADS[form]}</button>`,
  );
  const problems = [...each('Failed', arenaFailures(report)), ...each('Warning', warningsOf(report))];
  const compared = [
    ...each('Unchanged', [unchanged]),
    ...costs(report),
    ...facts(report).filter(([label]) => COMPARED.includes(label)),
    ...each('Tip', [sizeTip(report)]),
  ];
  return (
    `<div>${size}${unchanged ? '' : sizeBars(report, Math.max(bytesBefore, bytesAfter))}</div>` +
    `<div class="buttons">${buttons.join('')}</div>` +
    `<dl>${definitions(entriesInPageWords(problems), 'bad')}${definitions(entriesInPageWords(compared))}</dl>`
  );
}

/** `outcomeFor` gives a target's report, or why it refused the model. */
export function cardsHtml(outcomeFor: (target: Target) => Report | string): string {
  const card = (target: Target): string => {
    const outcome = outcomeFor(target);
    const header = `<header><h3>${target}</h3><p class="remark">${escapeHtml(targetNamed(target).summary)}</p></header>`;
    const body =
      typeof outcome === 'string' ? `<p class="bad">${escapeHtml(inPageWords(outcome))}</p>` : resultBody(outcome);
    return `<article class="card" data-target="${target}">${header}${body}</article>`;
  };
  const group = (title: string, isMicro: boolean): string => {
    const targets = TARGET_NAMES.filter((target) => (targetNamed(target).runtime === 'tflm') === isMicro);
    return `<h2>${title}</h2><div class="cards">${targets.map(card).join('')}</div>`;
  };
  return group('For phones, computers and browsers', false) + group('For microcontrollers', true);
}

export function detailsHtml(report: Report, statistics: Statistics | undefined, wasPacked: boolean): string {
  const others = [
    ...facts(report).filter(([label]) => !COMPARED.includes(label)),
    ...each('Next', [downloadsOf(report).length > 0 && howToRun(report)]),
  ];
  const layers = layersInOrder(report, statistics).map((layer) => ({
    ...layer,
    remark: layer.remark && inPageWords(layer.remark),
  }));
  // A report lists only what its own conversion packed.
  const table =
    wasPacked && report.unchanged
      ? '<p>It is packed already. Choose another target to see its layers.</p>'
      : layerTable(layers);
  return `<dl>${definitions(entriesInPageWords(others))}</dl>${table}`;
}
