/** The page's own script: it takes a file, hands it to the worker, and shows what comes back. */
import type { Target } from '../targets.js';
import type { Choices, Download } from './controls.js';
import type { Markup, Reply, Request } from './messages.js';

/** The build puts these in, since a page opened from disk may load no other file. */
declare const WORKER_SOURCE: string;
declare const SAMPLE_GZIP_BASE64: string;

function byId<Element extends HTMLElement = HTMLInputElement>(id: string): Element {
  return document.getElementById(id) as Element;
}

function chosenOptions(): Choices {
  return {
    snap: byId('snap').checked,
    strip: byId('strip').checked,
    prefer: byId('prefer').value as Choices['prefer'],
    maxArena: byId('maxArena').value.trim() || undefined,
    kernels: byId('kernels').value as Choices['kernels'],
  };
}

async function sample(): Promise<File> {
  const gzipped = new Blob([Uint8Array.from(atob(SAMPLE_GZIP_BASE64), (letter) => letter.charCodeAt(0))]);
  const model = await new Response(gzipped.stream().pipeThrough(new DecompressionStream('gzip'))).blob();
  return new File([model], 'digits.tflite');
}

/** With a `share`, work is under way. What is shown stays in place meanwhile, but cannot be downloaded. */
function showStatus(text: string, share?: number): void {
  byId('status').textContent = text;
  byId<HTMLProgressElement>('progress').value = share ?? 0;
  byId('progress').hidden = share === undefined;
  for (const id of ['verdict', 'results', 'tensors']) byId(id).inert = share !== undefined;
}

function hideResults(): void {
  for (const id of ['verdict', 'results', 'tensors']) byId(id).hidden = true;
}

function showResults({ verdict, cards, details, featured }: Markup): void {
  const select = byId<HTMLSelectElement>('shown');
  const shown = byId('tensors').hidden ? featured : select.value;
  byId('verdict').innerHTML = verdict;
  byId('cards').innerHTML = cards;
  select.replaceChildren(...details.map(([target]) => new Option(target, target, false, target === shown)));
  select.onchange = (): void => {
    byId('tables').innerHTML = details[select.selectedIndex]?.[1] ?? '';
  };
  select.dispatchEvent(new Event('change'));
  for (const id of ['verdict', 'results']) byId(id).hidden = false;
  byId('tensors').hidden = details.length === 0;
}

function save(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function show(reply: Reply): void {
  if (reply.kind === 'progress') showStatus(`${reply.text}…`, reply.share);
  if (reply.kind === 'done') {
    showResults(reply);
    showStatus(reply.text);
  }
  if (reply.kind === 'file') save(reply.name, reply.content);
  if (reply.kind === 'error') {
    hideResults();
    showStatus('');
    byId('error').textContent = reply.text;
  }
}

function start(): void {
  const workerUrl = URL.createObjectURL(new Blob([WORKER_SOURCE], { type: 'text/javascript' }));
  let current: { file: File; worker: Worker } | undefined;
  const ask = (request: Request): void => current?.worker.postMessage(request);
  const open = (file: File | undefined): void => {
    if (!file) return;
    if (file !== current?.file) hideResults();
    current?.worker.terminate();
    const worker = new Worker(workerUrl);
    current = { file, worker };
    worker.onmessage = ({ data }: MessageEvent<Reply>): void => show(data);
    worker.onerror = ({ message }): void => show({ kind: 'error', text: `The conversion stopped (${message}).` });
    byId('error').replaceChildren();
    showStatus('Starting…', 0);
    ask({ kind: 'convert', file, choices: chosenOptions() });
  };

  const picker = byId('file');
  picker.onchange = (): void => {
    open(picker.files?.[0]);
    // Else choosing the same file again, after a new export, would be no change.
    picker.value = '';
  };
  byId('sample').onclick = async (): Promise<void> => open(await sample());
  byId('options').onchange = (): void => open(current?.file);
  byId('verdict').onclick = ({ target: clicked }): void => {
    const { dataset, value } = clicked as HTMLButtonElement;
    if (!dataset.sets) return;
    const control = byId(dataset.sets);
    if (value) control.value = value;
    else control.checked = true;
    control.focus({ preventScroll: true });
    open(current?.file);
  };
  byId('cards').onclick = ({ target: clicked }): void => {
    const form = (clicked as HTMLElement).dataset.form as Download | undefined;
    const target = (clicked as HTMLElement).closest<HTMLElement>('.card')?.dataset.target as Target;
    if (form) ask({ kind: 'download', target, form });
  };
  for (const type of ['dragover', 'dragleave', 'drop'] as const) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      byId('drop').classList.toggle('ready', type === 'dragover');
      if (type === 'drop') open(event.dataTransfer?.files[0]);
    });
  }
}

start();
