// The web page as one file: markup, style, script, and the library in a worker. Part of the build.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';
import { licencesOf } from './licences.mjs';

const bundle = (entry, options) =>
  build({
    absWorkingDir: process.cwd(),
    entryPoints: [entry],
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    target: 'es2023',
    ...options,
  });
const textOf = ({ outputFiles }) => outputFiles[0].text;

export async function buildPage() {
  const worker = await bundle('src/web/worker.ts');
  const script = textOf(await bundle('src/web/page.ts', { define: { WORKER_SOURCE: JSON.stringify(textOf(worker)) } }));
  const template = textOf(await bundle('src/web/page-html.ts', { format: 'esm' }));
  const { pageHtml } = await import(`data:text/javascript,${encodeURIComponent(template)}`);
  const page = pageHtml(script, createHash('sha256').update(script).digest('base64'));
  return `${page}<!--\n${readFileSync('LICENSE', 'utf8')}\nThis file also holds:\n\n${licencesOf([worker])}-->\n`;
}
