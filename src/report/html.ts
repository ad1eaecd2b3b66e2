import { statisticsKey, type WeightStatistics } from '../analysis/weight-statistics.js';
import { formatBytes, plural } from '../wording.js';
import { escapeHtml } from './escape.js';
import { STYLE } from './html-style.js';
import { type Converted, isConverted, layerSummary, type Outcome, problems, summary } from './outcome.js';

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
    `<td>${histogram(values, 'Histogram of the values', [`−${reach}`, '0', `${reach}`])}</td>` +
    `<td>${histogram(shares, 'Histogram of the share of +1 in each channel', ['0%', '50%', '100%'], true)}${dead}</td>`
  );
}

function sizeBar(kind: 'before' | 'after', bytes: number, largest: number): string {
  const width = ((100 * bytes) / largest).toFixed(1);
  return `<div class="size"><span>${kind}</span><div><i class="${kind}" style="width:${width}%"></i></div><span>${formatBytes(bytes)}</span></div>`;
}

function layerTable(title: string, layers: Layer[], largest: number, statistics: Statistics | undefined): string {
  const rows = layers.map(({ name, subgraph, before, after, remarks }) => {
    const text = remarks.map((remark) => (remark ? `<div class="remark">${escapeHtml(remark)}</div>` : '')).join('');
    const sizes = sizeBar('before', before, largest) + sizeBar('after', after, largest);
    return `<tr><td><code>${escapeHtml(name)}</code>${text}</td><td>${sizes}</td>${charts(statistics?.get(statisticsKey(subgraph, name)))}</tr>`;
  });
  const header = '<tr><th>Tensor</th><th>Size</th><th>Values</th><th>Share of +1 in each channel</th></tr>';
  return rows.length === 0
    ? ''
    : `<h3>${title}</h3><div class="scroll"><table class="layers">${header}\n${rows.join('\n')}</table></div>`;
}

function tables({ packed, skipped, verification }: Converted, statistics: Statistics | undefined): string {
  const packedLayers = packed.map(({ bits, shape, execution, note, bytesBefore, bytesAfter, ...place }) => {
    return {
      ...place,
      before: bytesBefore,
      after: bytesAfter,
      remarks: [`${shape.join('×')} at ${plural(bits, 'bit')}, ${execution}`, note],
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
    layerTable('Left as they were', leftLayers, largest, statistics) +
    (checks.length > 0 ? `<h3>Verification</h3><table>${checks.join('\n')}</table>` : '')
  );
}

function definitions(entries: [string, string][], className = ''): string {
  return entries
    .map(([label, text]) => `<dt class="${className}">${label}</dt><dd>${escapeHtml(text)}</dd>`)
    .join('\n');
}

function section(outcome: Outcome, statistics: Statistics | undefined): string {
  const opening = `<section><h2>${escapeHtml(outcome.input)}</h2><dl>${definitions(problems(outcome), 'bad')}`;
  if (!isConverted(outcome)) return `${opening}</dl></section>`;
  return `${opening}${definitions(summary(outcome))}</dl>${tables(outcome, statistics)}</section>`;
}

/** One page without scripts, which loads nothing. */
export function htmlReport(outcomes: Outcome[], statistics: ReadonlyMap<Outcome, Statistics>): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>tflite-bitpack report</title>
<style>${STYLE}</style>
</head>
<body>
<h1>tflite-bitpack report</h1>
${outcomes.map((outcome) => section(outcome, statistics.get(outcome))).join('\n')}
<footer>A dead channel has weights that are all zero or, in a binary filter, all the same.</footer>
</body>
</html>
`;
}
