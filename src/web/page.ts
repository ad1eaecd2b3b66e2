/** The page's own script: it takes a file, hands it to the worker, and shows what comes back. */
import type { Target } from '../targets.js';
import type { Choices, Reply, Request } from './messages.js';

/** The bundled worker, which the build puts in: a page opened from disk may load no other file. */
declare const WORKER_SOURCE: string;

function byId<Element extends HTMLElement>(id: string): Element {
  return document.getElementById(id) as Element;
}

function chosenOptions(): Choices {
  const isOn = (id: string): boolean => byId<HTMLInputElement>(id).checked;
  const maxArena = byId<HTMLInputElement>('arena').value.trim() || undefined;
  const prefer = byId<HTMLSelectElement>('prefer').value as Choices['prefer'];
  return { snap: isOn('snap'), strip: isOn('strip'), prefer, maxArena };
}

function showStatus(text: string, share?: number): void {
  const bar = byId<HTMLProgressElement>('progress');
  byId('status').textContent = text;
  bar.hidden = share === undefined;
  bar.value = share ?? 0;
}

function showTensors(tensors: [Target, string][]): void {
  const select = byId<HTMLSelectElement>('shown');
  const before = select.value;
  select.replaceChildren(...tensors.map(([target]) => new Option(target, target, false, target === before)));
  select.onchange = (): void => {
    byId('tables').innerHTML = tensors[select.selectedIndex]?.[1] ?? '';
  };
  select.dispatchEvent(new Event('change'));
  byId('tensors').hidden = tensors.length === 0;
}

function save(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function show(reply: Reply, file: File): void {
  if (reply.kind === 'progress') showStatus(`${reply.text}…`, reply.share);
  if (reply.kind === 'card') {
    byId('cards').insertAdjacentHTML('beforeend', reply.html);
    byId('results').hidden = false;
  }
  if (reply.kind === 'done') {
    showTensors(reply.tensors);
    showStatus(reply.text);
  }
  if (reply.kind === 'file') save(reply.name, reply.content);
  if (reply.kind === 'error') {
    showStatus('');
    byId('error').textContent = `${file.name}: ${reply.text}`;
  }
}

function start(): void {
  const workerUrl = URL.createObjectURL(new Blob([WORKER_SOURCE], { type: 'text/javascript' }));
  let current: { file: File; worker: Worker } | undefined;
  const ask = (request: Request): void => current?.worker.postMessage(request);
  const open = (file: File | undefined): void => {
    if (!file) return;
    current?.worker.terminate();
    const worker = new Worker(workerUrl);
    current = { file, worker };
    worker.onmessage = ({ data }: MessageEvent<Reply>): void => show(data, file);
    worker.onerror = ({ message }): void => show({ kind: 'error', text: `The conversion stopped (${message}).` }, file);
    for (const id of ['cards', 'error']) byId(id).replaceChildren();
    for (const id of ['results', 'tensors']) byId(id).hidden = true;
    showStatus('Starting…', 0);
    ask({ kind: 'convert', file, choices: chosenOptions() });
  };

  const picker = byId<HTMLInputElement>('file');
  picker.onchange = (): void => {
    open(picker.files?.[0]);
    // Else choosing the same file again, after a new export, would be no change.
    picker.value = '';
  };
  byId('options').onchange = (): void => open(current?.file);
  byId('cards').onclick = ({ target: clicked }): void => {
    const { extension } = (clicked as HTMLElement).dataset;
    const target = (clicked as HTMLElement).closest<HTMLElement>('.card')?.dataset.target as Target;
    if (extension) ask({ kind: 'download', target, extension });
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
