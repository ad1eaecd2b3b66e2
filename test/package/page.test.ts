import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { pathToFileURL } from 'node:url';
import { unzipSync } from 'fflate';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { fromCArray } from '../../src/files/c-array.js';
import { convert } from '../../src/index.js';
import { TARGET_NAMES } from '../../src/targets.js';
import { formatBytes } from '../../src/wording.js';
import { workspace } from '../support/cli.js';
import { fixture, root } from '../support/files.js';
import { sameBytes } from '../support/models.js';
import { declared } from '../support/net.js';
import { xxd } from '../support/xxd.js';
import { lacksChromium, launchChromium } from './chromium.js';

const digits = fixture('digits');
const FLAG_OR_PATH = /--[a-z]|docs\/|runtime\//;
const PHONE = { width: 360, height: 740 };

describe.skipIf(lacksChromium)('in Chromium, from disk', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser.close());

  /** The page, alone in a folder with these files. `oddities` collects its requests and errors. */
  async function openPage(files, viewport) {
    const { path } = workspace({ ...files, 'page.html': readFileSync(root('dist/tflite-bitpack.html')) });
    const page = await browser.newPage({ viewport });
    page.setDefaultTimeout(120_000);
    // The first listener turns on the interception of file dialogs, too late for a key that is pressed right after.
    page.on('filechooser', () => {});
    await page.goto(pathToFileURL(path('page.html')).href);
    const oddities = [];
    page.on('request', (request) => request.url().startsWith('blob:') || oddities.push(request.url()));
    page.on('pageerror', (error) => oddities.push(error.message));
    page.on('console', (message) => oddities.push(message.text()));
    const finished = () => page.locator('#verdict:not([hidden], [inert]), #error:not(:empty)').innerText();
    const choose = async (name) => {
      await page.setInputFiles('#file', path(name));
      return finished();
    };
    const downloaded = async (act) => {
      const [download] = await Promise.all([page.waitForEvent('download'), act()]);
      return readFileSync(await download.path());
    };
    return { page, path, oddities, choose, finished, downloaded };
  }

  const overflow = (page) =>
    page.$$eval('body *', (all) => all.filter((each) => each.getBoundingClientRect().right > innerWidth).length);

  test('the page shows every target, and downloads what the library writes, by keyboard at phone width', async () => {
    const { page, path, oddities, finished, downloaded } = await openPage({ 'digits.tflite': digits }, PHONE);
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    const [chooser] = await Promise.all([page.waitForEvent('filechooser'), press('Tab', 'Enter')]);
    await chooser.setFiles(path('digits.tflite'));
    await finished();
    const sizes = TARGET_NAMES.map((target) => formatBytes(convert(digits, { target }).bytes.length));
    expect(await page.locator('.headline').allTextContents()).toEqual(
      sizes.map((size) => expect.stringContaining(size)),
    );
    await page.selectOption('#shown', 'tflm');
    expect(await page.textContent('#tables')).toContain(
      `Arena${convert(digits, { target: 'tflm' }).report.firmware.arenaBytes} bytes`,
    );
    expect([await page.locator('#tables svg').count(), await overflow(page)]).toEqual([10, 0]);

    await page.focus('#kernels');
    await press('Tab');
    expect(sameBytes(await downloaded(() => press('Enter')), convert(digits).bytes)).toBe(true);
    const array = await downloaded(() => page.click('[aria-label="C array for tflm"]'));
    expect(sameBytes(fromCArray(array), convert(digits, { target: 'tflm' }).bytes)).toBe(true);
    expect(oddities).toEqual([]);
  });

  test('a dropped C array is converted, and again with each option that changes', async () => {
    const { page, finished, downloaded } = await openPage({});
    await page.evaluate((source) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([source], 'model.cc'));
      document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
    }, xxd(digits));
    await finished();
    expect(await page.textContent('#status')).toBe('model.cc, 381 kB');
    await page.check('#strip');
    await page.selectOption('#prefer', 'size');
    await page.selectOption('#kernels', 'esp-nn');
    await finished();
    const options = { strip: true, prefer: 'size' };
    const { arenaBytes } = convert(digits, { ...options, target: 'tflm', kernels: 'esp-nn' }).report.firmware;
    const header = await downloaded(() => page.click('[aria-label="C array for tflm"]'));
    expect(String(header)).toContain(`_arena_size ${arenaBytes}\n`);

    await page.fill('#maxArena', '100');
    await page.press('#maxArena', 'Enter');
    await finished();
    const stripped = await downloaded(() => page.click('[aria-label="Download .tflite for lce"]'));
    expect(sameBytes(stripped, convert(digits, { ...options, target: 'lce' }).bytes)).toBe(true);
    expect(await page.textContent('[data-target="tflm"]')).toContain('does not fit 100 bytes');
    expect(await page.locator('[data-target="tflm"] button').count()).toBe(0);
    expect(await page.innerText('main')).not.toMatch(FLAG_OR_PATH);

    await page.fill('#maxArena', 'much');
    await page.press('#maxArena', 'Enter');
    expect(await finished()).toMatch(/^Arena limit: "much" is not a size/);
  });

  test('the sample is converted, and its C array comes with the sources of its kernels', async () => {
    const { page, finished, downloaded, oddities } = await openPage({});
    await page.click('#sample');
    expect(await finished()).toMatch(/^381 kB → .* smaller.*target portable.*faster.*on tflm-xnor/s);
    const { bytes, report } = convert(digits, { target: 'tflm-xnor' });
    const archive = unzipSync(await downloaded(() => page.click('[aria-label="C array with kernels for tflm-xnor"]')));
    expect(sameBytes(fromCArray(archive['digits.tflm-xnor.h']), bytes)).toBe(true);
    expect(report.firmware.files).toContain('runtime/xnor_run.c');
    for (const file of report.firmware.files)
      expect(sameBytes(archive[basename(file)], readFileSync(root(file))), file).toBe(true);
    const library = await downloaded(() => page.click('[data-form="arduino"]'));
    expect(sameBytes(library, readFileSync(root('dist/tflite-bitpack-arduino.zip')))).toBe(true);
    for (const target of TARGET_NAMES) {
      await page.selectOption('#shown', target);
      expect(await page.innerText('main')).not.toMatch(FLAG_OR_PATH);
    }
    expect(oddities).toEqual([]);
  });

  test('the verdict says when there is nothing to pack, and offers what would help', async () => {
    const withWeights = (weight, shape = [64, 256]) =>
      declared([1, shape[1]], (net, x) => net.dense(x, { filter: net.constant(shape, weight) }));
    const nearlyBinary = withWeights((at) => Math.sign(Math.sin(at * at + 1)) * (1 + (at % 7) * 2 ** -23));
    const { page, choose, finished, downloaded } = await openPage({
      ordinary: withWeights(Math.sin),
      packed: convert(digits).bytes,
      nearlyBinary,
    });
    expect(await choose('ordinary')).toMatch(/^Nothing to pack\n.*not low-bit.*cluster/s);
    expect(await page.locator('.offer, [data-form="model"]').count()).toBe(0);
    expect(await page.innerText('main')).not.toMatch(FLAG_OR_PATH);
    expect(await choose('packed')).toMatch(/^Packed already\n.*target portable/s);

    expect(await choose('nearlyBinary')).toContain('only by float error');
    expect(await page.innerText('main')).not.toMatch(FLAG_OR_PATH);
    await page.click('.offer button');
    expect([await finished(), await page.isChecked('#snap')]).toEqual([expect.stringContaining('Snapped: '), true]);
    const snapped = await downloaded(() => page.click('[aria-label="Download .tflite for portable"]'));
    expect(sameBytes(snapped, convert(nearlyBinary, { snap: true }).bytes)).toBe(true);
  });

  test('the layers stand in their order, packed or not, with bits, kernels and bytes', async () => {
    const ordinary = (net, x, name) => net.dense(x, { filter: net.constant([128, 128], Math.sin, { name }) });
    const mixed = declared([1, 128], (net, x) =>
      ordinary(net, net.dense(net.binarize(ordinary(net, x, 'stem')), { channels: 128, name: 'body' }), 'head'),
    );
    const { page, choose } = await openPage({ mixed });
    await choose('mixed');
    await page.selectOption('#shown', 'lce');
    const rows = await page.$$eval('.layers tbody tr', (all) =>
      all.map((row) => [...row.querySelectorAll('code, .figure, .size > :last-child')].map((cell) => cell.textContent)),
    );
    expect(rows).toEqual([
      ['stem', '32', 'builtin', '65.5 kB', '65.5 kB'],
      ['body', '1', 'XNOR', '65.5 kB', '2.05 kB'],
      ['head', '32', 'builtin', '65.5 kB', '65.5 kB'],
    ]);
  });

  test("a bad file gets its sentence, and a model's text stays text", async () => {
    const name = '"><img src=x onerror=alert(1)>';
    const hostile = declared([1, 64], (net, x) => net.op(`custom:${name}`, [net.dense(x, { channels: 64, name })]));
    const { page, choose, oddities } = await openPage({
      'm.h5': Buffer.from('\x89HDF\r\n', 'latin1'),
      [name]: hostile,
    });
    expect(await choose('m.h5')).toMatch(/^m\.h5: .*it is a Keras \(HDF5\) file; convert it to \.tflite first/);
    await choose(name);
    expect(await page.textContent('#status')).toContain(name);
    expect(await page.textContent('#tables code')).toBe(name);
    expect([await page.locator('img').count(), oddities]).toEqual([0, []]);
  });

  test('a model of 50 MB is converted in a worker, with progress', async () => {
    const large = declared([1, 4096], (net, x) => net.dense(net.binarize(x), { channels: 3072 }));
    const { page, choose, downloaded } = await openPage({ 'large.tflite': large });
    await page.evaluate(() => {
      const status = document.getElementById('status');
      window.steps = [];
      new MutationObserver(() => window.steps.push(status.textContent)).observe(status, { childList: true });
    });
    expect(await choose('large.tflite')).toContain('50.3 MB');
    expect(await page.evaluate('steps')).toEqual(
      expect.arrayContaining(TARGET_NAMES.map((target) => `Converting for ${target}…`)),
    );
    expect(page.workers()).toHaveLength(1);
    const result = await downloaded(() => page.click('[aria-label="Download .tflite for portable"]'));
    expect(sameBytes(result, convert(large).bytes)).toBe(true);
  });

  test.each([PHONE, { width: 900, height: 700 }])(
    'long names break no figure of a report, at $width px',
    async (viewport) => {
      const { run, path } = workspace({ [`${'long'.repeat(50)}.tflite`]: digits, 'bad.tflite': 'oops' });
      run('.', '--target', 'tflm-xnor', '--report', 'report.html');
      const page = await browser.newPage({ viewport });
      await page.goto(pathToFileURL(path('report.html')).href);
      expect([await page.locator('svg:visible').count(), await overflow(page)]).toEqual([10, 0]);
      const lineCounts = await page.$$eval('.figure:not(:empty), .size span', (all) =>
        all.map((figure) => {
          const range = document.createRange();
          range.selectNodeContents(figure);
          return range.getClientRects().length;
        }),
      );
      expect(new Set(lineCounts)).toEqual(new Set([1]));
    },
  );
});
