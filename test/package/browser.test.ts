import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname } from 'node:path';
import { expect, test } from 'vitest';
import { convert } from '../../src/index.js';
import { fixture, root } from '../support/files.js';
import { blocksOf } from '../support/pages.js';
import { lacksChromium, launchChromium } from './chromium.js';

const PAGE = `<!doctype html>
<script type="importmap">{ "imports": { "@litertjs/wasm-utils": "/node_modules/@litertjs/wasm-utils/dist/index.js" } }</script>
<script type="module">
  import { convert, unpack } from '/dist/index.js';
  import { loadAndCompile, loadLiteRt, Tensor } from '/node_modules/@litertjs/core/dist/index.js';

  async function infer(bytes, seed) {
    const model = await loadAndCompile(bytes, { accelerator: 'wasm' });
    const pixels = Float32Array.from({ length: 784 }, (_, index) => Math.sin(index * seed));
    const [output] = await model.run([new Tensor(pixels, [1, 28, 28, 1])]);
    return [...output.toTypedArray()];
  }

  window.run = async () => {
    await loadLiteRt('/node_modules/@litertjs/core/wasm/');
    const original = new Uint8Array(await (await fetch('/fixtures/digits.tflite')).arrayBuffer());
    const packed = convert(original).bytes;
    const models = [original, packed, unpack(packed).bytes, unpack(convert(original, { target: 'lce' }).bytes).bytes];
    const outputs = [];
    for (const model of models) outputs.push([...(await infer(model, 0.2)), ...(await infer(model, 3))]);
    return { packed: [...packed], outputs };
  };
</script>`;

const TYPES = { '.js': 'text/javascript', '.wasm': 'application/wasm', '': 'text/html' };

/** Opens `html` beside the project's own folders, and gives what `read` finds in it. */
async function inBrowser(html, read) {
  const files = { '': html, 'model.packed.tflite': convert(fixture('digits')).bytes };
  const server = createServer((request, response) => {
    const path = new URL(request.url, 'http://127.0.0.1').pathname.slice(1);
    const isOurs = /^(dist|fixtures|node_modules\/@litertjs)\//.test(path) && existsSync(root(path));
    const content = isOurs ? readFileSync(root(path)) : files[path];
    response.writeHead(content ? 200 : 404, { 'content-type': TYPES[extname(path)] ?? 'application/octet-stream' });
    response.end(content);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    return await read(page);
  } finally {
    await browser.close();
    server.close();
  }
}

test.skipIf(lacksChromium)('a browser converts, unpacks, and gets the same outputs from LiteRT.js', async () => {
  const { packed, outputs } = await inBrowser(PAGE, (page) => page.evaluate('run()'));
  expect(Buffer.compare(Buffer.from(packed), convert(fixture('digits')).bytes)).toBe(0);
  const [expected, ...others] = outputs;
  expect(expected.reduce((a, b) => a + b)).toBeCloseTo(2);
  for (const output of others) expect(output).toEqual(expected.map((value) => expect.closeTo(value, 4)));
});

test.skipIf(lacksChromium)('the example of docs/guides/running.md reads the digit', async () => {
  const [example] = blocksOf('docs/guides/running.md', 'html');
  expect(await inBrowser(example, (page) => page.textContent('output:not(:empty)', { timeout: 120_000 }))).toBe('1');
});
