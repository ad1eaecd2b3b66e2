import { KERNEL_CHOICES, PREFERENCES } from '../options.js';
import { htmlDocument } from '../report/html-parts.js';
import { VERSION } from '../version.js';
import { CONTROLS } from './controls.js';
import { PAGE_STYLE } from './page-style.js';

type Control = keyof typeof CONTROLS;

function option(control: string, help: string): string {
  return `<label>${control}<span class="remark">${help}</span></label>`;
}

function checkbox(id: Control, help: string): string {
  return option(`<input type="checkbox" id="${id}"> ${CONTROLS[id]}`, help);
}

function select(id: Control, choices: readonly string[], help: string): string {
  const options = choices.map((name) => `<option>${name}</option>`).join('');
  return option(`${CONTROLS[id]} <select id="${id}">${options}</select>`, help);
}

const OPTIONS = [
  checkbox('snap', 'Rounds weights that differ from a few levels only by float error.'),
  checkbox('strip', 'Drops tensor names and debug data. Inputs and outputs keep theirs.'),
  select('prefer', PREFERENCES, 'Balanced packs a layer only if the saving is worth the time and RAM.'),
  option(
    `${CONTROLS.maxArena} <input type="text" id="maxArena" placeholder="none" autocomplete="off">`,
    'On a microcontroller: the RAM that the model may use, such as 64kB.',
  ),
  select('kernels', KERNEL_CHOICES, 'On a microcontroller: CMSIS-NN is for Arm, ESP-NN for ESP32.'),
];

/** The whole page. Its policy lets this one script run, and lets nothing reach the network. */
export function pageHtml(script: string, scriptHash: string): string {
  const allowed = `script-src 'sha256-${scriptHash}' 'wasm-unsafe-eval'; worker-src blob:; form-action 'none'`;
  const body = `<main>
<h1>tflite-bitpack</h1>
<p>Shrinks a <code>.tflite</code> with binary, ternary, clustered or pruned weights, by storing each weight in the few
bits that it needs. The work is done in this page, and your model is sent nowhere.</p>
<noscript><p class="bad">This page needs JavaScript.</p></noscript>
<div id="start">
<label id="drop"><strong>Drop a model here, or <u>choose a file</u></strong>
<span class="remark">a .tflite file, or a C array of one</span><input type="file" id="file"></label>
<div><button type="button" id="sample">Try a sample</button>
<span class="remark">a binary network, trained on MNIST digits</span></div>
</div>
<div id="state"><p id="status" role="status"></p><progress id="progress" aria-labelledby="status" hidden></progress>
<p id="error" class="bad" role="alert"></p></div>
<section id="verdict" aria-live="polite" hidden></section>
<fieldset id="options"><legend>Options</legend>
${OPTIONS.join('\n')}
</fieldset>
<section id="results" hidden><div id="cards"></div>
<p class="remark">This page does not run the models. Compare the result with the original on your own inputs before you
ship it.</p></section>
<section id="tensors" hidden><h2><label>In detail, for <select id="shown"></select></label></h2><div id="tables"></div></section>
</main>
<footer>tflite-bitpack ${VERSION}, MIT licence</footer>
<script>${script}</script>`;
  return htmlDocument('tflite-bitpack', body, { style: PAGE_STYLE, allowed });
}
