import { PREFERENCES } from '../options.js';
import { STYLE } from '../report/html-style.js';
import { VERSION } from '../version.js';
import { PAGE_STYLE } from './page-style.js';

function option(control: string, help: string): string {
  return `<label>${control}<span class="remark">${help}</span></label>`;
}

function checkbox(id: string, label: string, help: string): string {
  return option(`<input type="checkbox" id="${id}"> ${label}`, help);
}

/** The whole page. Its policy lets this one script run, and lets nothing reach the network. */
export function pageHtml(script: string, scriptHash: string): string {
  const policy = `default-src 'none'; script-src 'sha256-${scriptHash}' 'wasm-unsafe-eval'; worker-src blob:; style-src 'unsafe-inline'; form-action 'none'`;
  const preferences = PREFERENCES.map((name) => `<option>${name}</option>`).join('');
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>tflite-bitpack</title>
<style>${STYLE}${PAGE_STYLE}</style>
</head>
<body>
<main>
<h1>tflite-bitpack</h1>
<p>Makes a <code>.tflite</code> with binary, ternary or clustered weights as small as its bits. The work is done in this
page, and your model is sent nowhere.</p>
<noscript><p class="bad">This page needs JavaScript.</p></noscript>
<label id="drop"><strong>Drop a model here, or <u>choose a file</u></strong>
<span class="remark">a .tflite file, or a C array of one</span><input type="file" id="file"></label>
<fieldset id="options"><legend>Options</legend>
${checkbox('snap', 'Snap weights', 'Moves weights that are within float rounding of a few levels onto them. Try it for PyTorch and QKeras.')}
${checkbox('strip', 'Strip names', 'Drops tensor names and debug data. Inputs and outputs keep theirs.')}
${option(`Prefer <select id="prefer">${preferences}</select>`, 'Balanced packs only what pays. Size gives the smallest file, and speed the fastest.')}
${option('Arena limit <input type="text" id="arena" placeholder="none" autocomplete="off">', 'For microcontrollers: shapes the model to fit this much RAM, such as 64kB.')}
</fieldset>
<progress id="progress" aria-labelledby="status" hidden></progress>
<p id="status" role="status"></p>
<p id="error" class="bad" role="alert"></p>
<section id="results" hidden><h2>Choose where it will run</h2><div id="cards"></div>
<p class="remark">This page does not run the models. Compare the result with the original on your own inputs, or with
<code>tflite-bitpack verify</code>.</p></section>
<section id="tensors" hidden><h2><label>In detail, for <select id="shown"></select></label></h2><div id="tables"></div></section>
</main>
<footer>tflite-bitpack ${VERSION}, MIT licence</footer>
<script>${script}</script>
</body>
</html>
`;
}
