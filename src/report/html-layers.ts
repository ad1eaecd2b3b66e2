/** The layers with their sizes and histograms, for the HTML report and the web page. */
import type { WeightStatistics } from '../analysis/weight-statistics.js';
import { formatBytes, plural } from '../wording.js';
import type { Sizes } from './costs.js';
import { escapeHtml } from './escape.js';
import { htmlTable } from './html-parts.js';
import { readableNames } from './layer-names.js';
import type { Layer } from './layers-in-order.js';

const LEGEND =
  'XNOR and low-bit kernels compute on the packed bits. A builtin kernel gets its weights decoded first, if they are packed. ' +
  'A dead channel has weights that are all zero or, in a binary layer, all the same.';

/** Any count above 0 gets a visible bar: one dead channel among thousands must show. */
function histogram(counts: number[], label: string, ticks: string[], marksEnds = false): string {
  const most = Math.max(1, ...counts);
  const bars = counts.map((count, bin) => {
    const isMarked = marksEnds && (bin === 0 || bin === counts.length - 1);
    const height = Math.max(isMarked ? 35 : 4, (100 * count) / most);
    const box = `x="${bin}.1" width="0.8" y="${(100 - height).toFixed(1)}" height="${height.toFixed(1)}"`;
    return count === 0 ? '' : `<rect ${box}${isMarked ? ' class="dead"' : ''}><title>${count}</title></rect>`;
  });
  return (
    `<svg viewBox="0 0 ${counts.length} 100" preserveAspectRatio="none" role="img" aria-label="${label}">${bars.join('')}</svg>` +
    `<div class="ticks">${ticks.map((tick) => `<span>${tick}</span>`).join('')}</div>`
  );
}

function charts(statistics: WeightStatistics | undefined): string {
  if (!statistics) return '<td></td><td></td>';
  const { values, shares, channels, deadChannels } = statistics;
  const reach = Number(statistics.reach.toPrecision(3));
  const dead = deadChannels > 0 ? `<div class="bad">${deadChannels} of ${plural(channels, 'channel')} dead</div>` : '';
  return (
    `<td data-title="values">${histogram(values, 'Histogram of the values', [`−${reach}`, '0', `${reach}`])}</td>` +
    `<td data-title="share above 0, by channel">${histogram(shares, 'Histogram of the share of positive weights in each channel', ['0%', '50%', '100%'], true)}${dead}</td>`
  );
}

/** `largest` is the size that fills a bar. */
export function sizeBars({ bytesBefore, bytesAfter }: Sizes, largest: number): string {
  const bar = (kind: string, bytes: number): string => {
    const width = ((100 * bytes) / largest).toFixed(1);
    return `<div class="size"><span>${kind}</span><div><i class="${kind}" style="width:${width}%"></i></div><span>${formatBytes(bytes)}</span></div>`;
  };
  return bar('before', bytesBefore) + bar('after', bytesAfter);
}

export function layerTable(layers: Layer[]): string {
  if (layers.length === 0) return '';
  const largest = layers.reduce((most, { bytesBefore, bytesAfter }) => Math.max(most, bytesBefore, bytesAfter), 1);
  const names = readableNames(layers.map(({ name }) => name));
  const rows = layers.map((layer, index) => {
    const { name, shape, bits = '', blockSize, kernel, remark, statistics } = layer;
    const form = shape && `${shape.join('×')}${blockSize ? `, with a scale for each ${blockSize}` : ''}`;
    const remarks = [form, remark].map((text) => (text ? `<div class="remark">${escapeHtml(text)}</div>` : ''));
    return (
      `<td><code title="${escapeHtml(name)}">${escapeHtml(names[index])}</code>${remarks.join('')}</td>` +
      `<td class="figure" data-title="bits">${bits}</td><td class="figure" data-title="kernel">${kernel}</td>` +
      `<td>${sizeBars(layer, largest)}</td>${charts(statistics)}`
    );
  });
  const header = ['weights', 'bits', 'kernel', 'size', 'values', 'share above 0, by channel'];
  return `<h3>Layers, in order</h3>${htmlTable('layers', header, rows)}<p class="remark">${LEGEND}</p>`;
}
