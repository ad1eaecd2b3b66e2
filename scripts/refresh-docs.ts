// Rewrites what the docs show of the built product: the README's output, the page's picture, and the sizes beside gzip.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { convert } from '../src/index.js';
import { formatBytes } from '../src/wording.js';
import { launchChromium } from '../test/package/chromium.js';
import { fixture, hasModels, model, modelsPath, root, zooModel } from '../test/support/files.js';

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->`. */
function fill(page: string, name: string, content: string): void {
  const slot = new RegExp(`(?<=<!-- ${name} -->\\n).*(?=<!-- /${name} -->)`, 's');
  writeFileSync(
    root(page),
    readFileSync(root(page), 'utf8').replace(slot, () => `\n${content}\n\n`),
  );
}

function table(header: string[], rows: string[][]): string {
  const rule = header.map((_, column) => (column === 0 ? '---' : '---:'));
  return [header, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function refreshOutput(): void {
  const args = ['bin/convert.cjs', 'fixtures/digits.tflite', '--verify'];
  const printed = execFileSync(process.execPath, args, { cwd: root(), encoding: 'utf8', env: { NO_COLOR: '1' } });
  fill('README.md', 'output', `\`\`\`text\n${printed}\`\`\``);
}

async function refreshPicture(): Promise<void> {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage({ viewport: { width: 1120, height: 1200 } });
    await page.goto(pathToFileURL(root('dist/tflite-bitpack.html')).href);
    await page.setInputFiles('#file', root('fixtures/digits.tflite'));
    await page.waitForSelector('#tensors:not([hidden])');
    const cards = await page.locator('#cards').boundingBox();
    const clip = { x: 0, y: 16, width: 1120, height: cards.y + cards.height };
    await page.screenshot({ path: root('docs/page.png'), clip });
  } finally {
    await browser.close();
  }
}

function refreshSizes(): void {
  const models: [string, Uint8Array][] = [
    ['digits, a small binary CNN', fixture('digits')],
    ['QuickNet, binary, for ImageNet', zooModel('quicknet')],
    ['a ternary CNN from QKeras', model('keras/qk_ternary_auto_bn')],
    ['a CNN with 32 clusters', model('keras/cl32_cnn_float')],
    ['an int8 CNN with 16 clusters', model('keras/cl16_cnn_int8')],
  ];
  const pair = (before: number, after: number): string[] => [
    formatBytes(before),
    formatBytes(after),
    `${(before / after).toFixed(1)}×`,
  ];
  const gzipped = (bytes: Uint8Array): number => gzipSync(bytes, { level: 9 }).length;
  const rows = models.map(([name, original]) => {
    const { bytes } = convert(original, { snap: true });
    return [name, ...pair(original.length, bytes.length), ...pair(gzipped(original), gzipped(bytes))];
  });
  const header = ['model', 'exported', 'packed', 'smaller', 'exported, gzipped', 'packed, gzipped', 'smaller'];
  fill('docs/guides/targets.md', 'gzip', table(header, rows));
}

refreshOutput();
await refreshPicture();
if (hasModels) refreshSizes();
else console.warn(`The table of sizes stays as it is: ${modelsPath()} is absent.`);
