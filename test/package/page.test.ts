import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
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
    const finished = () => page.locator('#status:has-text("converted for"), #error:not(:empty)').textContent();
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
    expect(await page.locator('.figure').allTextContents()).toEqual(sizes.map((size) => expect.stringContaining(size)));
    expect(await page.textContent('[data-target="tflm"]')).toContain(
      `Arena${convert(digits, { target: 'tflm' }).report.firmware.arenaBytes} bytes`,
    );
    expect([await page.locator('#tables svg').count(), await overflow(page)]).toEqual([10, 0]);

    await press('Tab', 'Tab', 'Tab', 'Tab', 'Tab');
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
    expect(await finished()).toContain('model.cc, 381 kB');
    await page.check('#strip');
    await page.fill('#arena', '100');
    await page.press('#arena', 'Enter');
    await finished();
    const stripped = await downloaded(() => page.click('[aria-label="Download .tflite for lce"]'));
    expect(sameBytes(stripped, convert(digits, { target: 'lce', strip: true }).bytes)).toBe(true);
    expect(await page.textContent('[data-target="tflm"]')).toContain('does not fit 100 bytes');
    expect(await page.locator('[data-target="tflm"] button').count()).toBe(0);
  });

  test("a bad file gets its sentence, and a model's text stays text", async () => {
    const name = '<img src=x onerror=alert(1)>';
    const hostile = declared([1, 64], (net, x) => net.op(`custom:${name}`, [net.dense(x, { channels: 64, name })]));
    const { page, choose, oddities } = await openPage({
      'm.h5': Buffer.from('\x89HDF\r\n', 'latin1'),
      [name]: hostile,
    });
    expect(await choose('m.h5')).toMatch(/^m\.h5: .*it is a Keras \(HDF5\) file; convert it to \.tflite first/);
    expect(await choose(name)).toContain(name);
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

  test('the HTML report keeps its figures on the screen of a phone', async () => {
    const { run, path } = workspace();
    run('model.tflite', '--target', 'tflm-xnor', '--report', 'report.html');
    const page = await browser.newPage({ viewport: PHONE });
    await page.goto(pathToFileURL(path('report.html')).href);
    expect([await page.locator('svg:visible').count(), await overflow(page)]).toEqual([10, 0]);
  });
});
