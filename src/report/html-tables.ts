/** Each tensor's sizes and histograms, for the HTML report and the web page. */
import { statisticsKey, type WeightStatistics } from '../analysis/weight-statistics.js';
import type { Report } from '../results/report.js';
import type { Verification } from '../results/verification.js';
import { formatBytes, plural } from '../wording.js';
import { escapeHtml } from './escape.js';
import type { Entry } from './layout.js';
import { EXECUTIONS } from './packed-tensors.js';
import { layerSummary } from './verdict.js';

export type Statistics = Map<string, WeightStatistics>;

interface Layer {
  name: string;
  subgraph: number;
  before: number;
  after: number;
  remarks: (string | undefined)[];
}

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
    `<td data-title="Values">${histogram(values, 'Histogram of the values', [`−${reach}`, '0', `${reach}`])}</td>` +
    `<td data-title="+1 in each channel">${histogram(shares, 'Histogram of the share of +1 in each channel', ['0%', '50%', '100%'], true)}${dead}</td>`
  );
}

export function sizeBar(kind: 'before' | 'after', bytes: number, largest: number): string {
  const width = ((100 * bytes) / largest).toFixed(1);
  return `<div class="size"><span>${kind}</span><div><i class="${kind}" style="width:${width}%"></i></div><span>${formatBytes(bytes)}</span></div>`;
}

function layerTable(title: string, layers: Layer[], largest: number, statistics: Statistics | undefined): string {
  const rows = layers.map(({ name, subgraph, before, after, remarks }) => {
    const text = remarks.map((remark) => (remark ? `<div class="remark">${escapeHtml(remark)}</div>` : '')).join('');
    const sizes = sizeBar('before', before, largest) + sizeBar('after', after, largest);
    return `<tr><td><code>${escapeHtml(name)}</code>${text}</td><td>${sizes}</td>${charts(statistics?.get(statisticsKey(subgraph, name)))}</tr>`;
  });
  const header = ['Tensor', 'Size', 'Values', 'Share of +1 in each channel']
    .map((title) => `<th scope="col">${title}</th>`)
    .join('');
  return rows.length === 0
    ? ''
    : `<h3>${title}</h3><table class="layers"><thead><tr>${header}</tr></thead>\n${rows.join('\n')}</table>`;
}

export function tensorTables(
  { packed, skipped, verification }: Report & { verification?: Verification },
  statistics: Statistics | undefined,
): string {
  const packedLayers = packed.map(({ bits, shape, execution, note, blockSize, bytesBefore, bytesAfter, ...place }) => {
    return {
      ...place,
      before: bytesBefore,
      after: bytesAfter,
      remarks: [
        `${shape.join('×')} at ${plural(bits, 'bit')}${blockSize ? ` with a scale for each ${blockSize}` : ''}, ${EXECUTIONS[execution].phrase}`,
        note,
      ],
    };
  });
  const leftLayers = skipped.map(({ name, subgraph, bytes, reason }) => ({
    name,
    subgraph,
    before: bytes,
    after: bytes,
    remarks: [reason],
  }));
  const largest = [...packedLayers, ...leftLayers].reduce(
    (most, { before, after }) => Math.max(most, before, after),
    1,
  );
  const checks = (verification?.layers ?? []).map((layer) => {
    const result = layer.passed ? '<td class="good">pass</td>' : '<td class="bad">FAIL</td>';
    return `<tr>${result}<td><code>${escapeHtml(layer.name)}</code></td><td>${escapeHtml(layerSummary(layer))}</td></tr>`;
  });
  return (
    layerTable('Packed', packedLayers, largest, statistics) +
    layerTable('Not packed', leftLayers, largest, statistics) +
    (checks.length > 0 ? `<h3>Verification</h3><table class="checks">${checks.join('\n')}</table>` : '')
  );
}

/** Entries in a row that share a label share its term. */
export function definitions(entries: Entry[], className = ''): string {
  const term = (label: string, index: number): string =>
    label === entries[index - 1]?.[0] ? '' : `<dt class="${className}">${label}</dt>`;
  return entries.map(([label, text], index) => `${term(label, index)}<dd>${escapeHtml(text)}</dd>`).join('\n');
}
