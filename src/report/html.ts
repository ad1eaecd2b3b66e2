import { escapeHtml } from './escape.js';
import { problems, summary } from './facts.js';
import { STYLE } from './html-style.js';
import { definitions, type Statistics, tensorTables } from './html-tables.js';
import { isConverted, type Mode, type Outcome } from './outcome.js';

interface Section {
  outcome: Outcome;
  statistics?: Statistics;
}

function section({ outcome, statistics }: Section, mode: Mode): string {
  const opening = `<section><h2>${escapeHtml(outcome.input)}</h2><dl>${definitions(problems(outcome), 'bad')}`;
  if (!isConverted(outcome)) return `${opening}</dl></section>`;
  return `${opening}${definitions(summary(outcome, mode))}</dl>${tensorTables(outcome, statistics)}</section>`;
}

/** One page without scripts, which loads nothing. The `warnings` are about no model in particular. */
export function htmlReport(sections: Section[], mode: Mode, warnings: string[]): string {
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
<main>
<h1>tflite-bitpack report</h1>
${warnings.map((text) => `<p class="bad">Warning: ${escapeHtml(text)}</p>`).join('\n')}
${sections.map((each) => section(each, mode)).join('\n')}
</main>
<footer>A dead channel has weights that are all zero or, in a binary filter, all the same.</footer>
</body>
</html>
`;
}
