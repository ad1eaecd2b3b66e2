/** Converts one model for every target, off the page's thread. The page starts a new worker for each model. */
import { type Statistics, weightStatistics } from '../analysis/weight-statistics.js';
import { convert, nativeTarget } from '../convert.js';
import { describeError, ModelError } from '../errors.js';
import { fromCArray } from '../files/c-array.js';
import { readModel } from '../graph/read-model.js';
import { checkLimit, LIMITS } from '../limits.js';
import { parseSize } from '../options.js';
import type { Result } from '../results/report.js';
import { TARGET_NAMES, type Target, targetNamed } from '../targets.js';
import { formatBytes } from '../wording.js';
import { cardsHtml, detailsHtml } from './cards.js';
import { type Choices, CONTROLS } from './controls.js';
import { downloadOf } from './downloads.js';
import type { Reply, Request } from './messages.js';
import { featuredReport, verdictHtml } from './verdict.js';

function reply(message: Reply): void {
  postMessage(message);
}

async function read(file: File): Promise<Uint8Array> {
  checkLimit('the file size in bytes', file.size, LIMITS.fileBytes);
  const buffer = await file.arrayBuffer().catch((cause) => {
    const why = 'it is a folder, has changed since it was chosen, or is too large for this browser';
    throw new ModelError('FILE_UNREADABLE', `The model cannot be read: ${why}.`, { cause });
  });
  return fromCArray(new Uint8Array(buffer));
}

/** The results are worth showing without their histograms. */
function statisticsOf(bytes: Uint8Array): Statistics | undefined {
  try {
    return weightStatistics(bytes);
  } catch (error) {
    if (error instanceof ModelError) return undefined;
    throw error;
  }
}

async function convertAll(file: File, { maxArena, kernels, ...choices }: Choices): Promise<Map<Target, Result>> {
  const progress = (step: number, text: string): void =>
    reply({ kind: 'progress', text, share: step / (TARGET_NAMES.length + 2) });
  progress(0, `Reading ${file.name}`);
  // A bad file or limit gets one sentence, and not one for each target.
  const forFirmware = { kernels, maxArena: maxArena && parseSize(CONTROLS.maxArena, maxArena) };
  const bytes = await read(file);
  const model = readModel(bytes);
  const results = new Map<Target, Result>();
  const refusals = new Map<Target, string>();
  for (const [index, target] of TARGET_NAMES.entries()) {
    progress(index + 1, `Converting for ${target}`);
    try {
      results.set(
        target,
        convert(bytes, { ...choices, target, ...(targetNamed(target).runtime === 'tflm' && forFirmware) }),
      );
    } catch (error) {
      refusals.set(target, describeError(error).message);
    }
  }
  progress(TARGET_NAMES.length + 1, 'Drawing the weights');
  const statistics = statisticsOf(bytes);
  const reports = [...results.values()].map(({ report }) => report).filter(({ firmware }) => !firmware?.overLimit);
  const native = nativeTarget(model);
  const wasPacked = model.provenance !== undefined || native !== 'portable';
  const featured = featuredReport(reports, native, wasPacked);
  reply({
    kind: 'done',
    text: `${file.name}, ${formatBytes(bytes.length)}`,
    verdict: verdictHtml(featured, reports, wasPacked),
    cards: cardsHtml((target) => results.get(target)?.report ?? (refusals.get(target) as string)),
    details: [...results].map(([target, { report }]) => [target, detailsHtml(report, statistics, wasPacked)]),
    featured: featured?.target as Target | undefined,
  });
  return results;
}

function serve(): void {
  let name: string;
  let results: Map<Target, Result>;
  self.onmessage = async ({ data: request }: MessageEvent<Request>): Promise<void> => {
    try {
      if (request.kind === 'convert') {
        name = request.file.name;
        results = await convertAll(request.file, request.choices);
      } else {
        const stem = `${name.replace(/\.\w+$/, '')}.${request.target}`;
        reply({ kind: 'file', ...downloadOf(request.form, stem, results.get(request.target) as Result) });
      }
    } catch (error) {
      reply({
        kind: 'error',
        text: `${error instanceof ModelError ? `${name}: ` : ''}${describeError(error).message}`,
      });
    }
  };
}

serve();
