// The web page as one file: markup, style, script, a sample, the kernels' sources, and the library in a worker. Part of the build.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { kernelSources } from './build-arduino.mjs';
import { licencesOf } from './licences.mjs';

const bundle = (entry, constants, options) =>
  build({
    absWorkingDir: process.cwd(),
    entryPoints: [entry],
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    target: 'es2023',
    define: Object.fromEntries(Object.entries(constants).map(([name, value]) => [name, JSON.stringify(value)])),
    ...options,
  });
const textOf = ({ outputFiles }) => outputFiles[0].text;

export async function buildPage(arduinoLibrary) {
  const paths = ['LICENSE', ...kernelSources().map((file) => `runtime/${file}`)];
  const worker = await bundle('src/web/worker.ts', {
    PACKAGE_FILES: Object.fromEntries(paths.map((path) => [path, readFileSync(path, 'utf8')])),
    ARDUINO_LIBRARY_BASE64: Buffer.from(arduinoLibrary).toString('base64'),
  });
  const script = textOf(
    await bundle('src/web/page.ts', {
      WORKER_SOURCE: textOf(worker),
      SAMPLE_GZIP_BASE64: gzipSync(readFileSync('fixtures/digits.tflite')).toString('base64'),
    }),
  );
  const template = textOf(await bundle('src/web/page-html.ts', {}, { format: 'esm' }));
  const { pageHtml } = await import(`data:text/javascript,${encodeURIComponent(template)}`);
  const page = pageHtml(script, createHash('sha256').update(script).digest('base64'));
  return `${page}<!--\n${readFileSync('LICENSE', 'utf8')}\nThis file also holds:\n\n${licencesOf([worker])}-->\n`;
}
