/** The markup that the HTML report and the web page share. */
import { escapeHtml } from './escape.js';
import { STYLE } from './html-style.js';
import type { Entry } from './layout.js';

/** `allowed` is what the page's policy lets it do, besides styling itself. */
export function htmlDocument(title: string, body: string, { style = '', allowed = '' } = {}): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>${title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline';${allowed}">
<style>${STYLE}${style}</style>
</head>
<body>
${body}
</body>
</html>
`;
}

/** Entries in a row that share a label share its term. */
export function definitions(entries: Entry[], className = ''): string {
  const term = (label: string, index: number): string =>
    label === entries[index - 1]?.[0] ? '' : `<dt class="${className}">${label}</dt>`;
  return entries.map(([label, text], index) => `${term(label, index)}<dd>${escapeHtml(text)}</dd>`).join('\n');
}

/** Each row is its cells' markup. */
export function htmlTable(className: string, header: string[], rows: string[]): string {
  const titles = header.map((title) => `<th scope="col">${title}</th>`).join('');
  return `<table class="${className}"><thead><tr>${titles}</tr></thead>\n${rows.map((row) => `<tr>${row}</tr>`).join('\n')}</table>`;
}
