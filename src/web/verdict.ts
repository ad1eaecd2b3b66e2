/** The one answer on top of the page: what packing does for this model, and the one click that would do more. */
import { ordinaryTip, sizeTip } from '../report/advice.js';
import { ratio, sizeChange } from '../report/costs.js';
import { escapeHtml } from '../report/escape.js';
import { largestMoveText } from '../report/facts.js';
import type { Report } from '../results/report.js';
import type { Target } from '../targets.js';
import { formatBytes, plural, timeFactor } from '../wording.js';
import { warningsOf } from './cards.js';
import { CONTROLS, inPageWords } from './controls.js';

/** The estimates of time are good to about this factor. */
const CLEARLY_FASTER = 2;

function isSmaller(report: Report): boolean {
  return report.packed.length > 0 && report.bytesAfter < report.bytesBefore && ratio(report) !== undefined;
}

/** The result that needs nothing new of the user's runtime, unless only others pack the model. */
export function featuredReport(reports: Report[], native: Target, wasPacked: boolean): Report | undefined {
  const own = reports.find(({ target }) => target === native);
  if (own && (wasPacked || isSmaller(own))) return own;
  return reports.filter(isSmaller).sort((a, b) => a.bytesAfter - b.bytesAfter)[0] ?? own ?? reports[0];
}

function paragraph(text: string | false | undefined): string {
  return text ? `<p>${escapeHtml(inPageWords(text))}</p>` : '';
}

function speedUps(reports: Report[]): string | undefined {
  const gains = reports.flatMap(({ target, time: { before, after } }) =>
    before > 0 && before >= CLEARLY_FASTER * after ? `${Number((before / after).toPrecision(2))}× on ${target}` : [],
  );
  return gains.length > 0 ? `Estimated to be faster than the original: ${gains.join(', ')}.` : undefined;
}

function whyNoSmaller(featured: Report, reports: Report[]): string {
  const rewritten = reports.filter(({ unchanged }) => !unchanged).map(({ target }) => target);
  return (
    paragraph(
      featured.unchanged && `The file stays as it is: ${featured.unchanged.replace('nothing to pack, since ', '')}.`,
    ) +
    paragraph(
      rewritten.length > 0 && `For ${rewritten.join(', ')} it is rewritten all the same: the details below say why.`,
    ) +
    paragraph(ordinaryTip(featured))
  );
}

/** A button sets the control that `data-sets` names. */
function offer(featured: Report): string {
  const { snapWouldGain } = featured;
  const box = (text: string, button: string): string => `<div class="offer">${paragraph(text)}${button}</div>`;
  if (snapWouldGain) {
    const { tensors, bytes, binary } = snapWouldGain;
    const xnor = binary > 0 ? `, and make ${binary} of them binary, as XNOR kernels need` : '';
    return box(
      `In ${plural(tensors, 'layer')}, the weights differ from a few levels only by float error. ` +
        `Rounding them would save about ${formatBytes(bytes)}${xnor}.`,
      `<button type="button" data-sets="snap">${CONTROLS.snap}</button>`,
    );
  }
  const tip = isSmaller(featured) ? undefined : sizeTip(featured);
  return tip ? box(tip, `<button type="button" data-sets="prefer" value="size">${CONTROLS.prefer} size</button>`) : '';
}

/** `reports` are those that can be downloaded. */
export function verdictHtml(featured: Report | undefined, reports: Report[], wasPacked: boolean): string {
  if (!featured) return `<h2 class="bad">It cannot be converted</h2>${paragraph('Each target below says why.')}`;
  const { target, runtime, time, snapped, snapWouldGain } = featured;
  if (!isSmaller(featured)) {
    const others = `It is for the target ${target}. The other targets below convert it for another runtime.`;
    if (wasPacked) return `<h2>Packed already</h2>${paragraph(others)}${offer(featured)}`;
    if (snapWouldGain) return `<h2>Nothing to pack without snapping</h2>${offer(featured)}`;
    return `<h2>Nothing to pack</h2>${whyNoSmaller(featured, reports)}${offer(featured)}`;
  }
  return (
    `<h2 class="good">${sizeChange(featured)}</h2>` +
    paragraph(
      `That is for the target ${target}, which runs on ${runtime}, in ${timeFactor(time.after / time.before)}.`,
    ) +
    paragraph(warningsOf(featured).length > 0 && 'Mind its warnings below.') +
    paragraph(speedUps(reports)) +
    paragraph(snapped && `Snapped: ${largestMoveText(snapped.largestMove)}.`) +
    offer(featured)
  );
}
