/** Converts one model for every target, off the page's thread. The page starts a new worker for each model. */
import { weightStatistics } from '../analysis/weight-statistics.js';
import { convert } from '../convert.js';
import { describeError, ModelError } from '../errors.js';
import { fromCArray, toCArray } from '../files/c-array.js';
import { readModel } from '../graph/read-model.js';
import { checkLimit, LIMITS } from '../limits.js';
import type { Statistics } from '../report/html-tables.js';
import { arenaFailures } from '../report/outcome.js';
import type { Result } from '../results/report.js';
import { TARGET_NAMES, type Target, targetNamed } from '../targets.js';
import { formatBytes } from '../wording.js';
import { refusalCard, resultCard, tensorsHtml } from './cards.js';
import type { Choices, Reply, Request } from './messages.js';

interface Conversions {
  /** The file's name without its extension. */
  stem: string;
  results: Map<Target, Result>;
}

function reply(message: Reply): void {
  postMessage(message);
}

async function read(file: File): Promise<Uint8Array> {
  checkLimit('the file size in bytes', file.size, LIMITS.fileBytes);
  const buffer = await file.arrayBuffer().catch((cause) => {
    const why = 'it is a folder, has changed since it was chosen, or is too large for this browser';
    throw new ModelError('FILE_UNREADABLE', `The model cannot be read: ${why}.`, { cause });
  });
  const bytes = fromCArray(new Uint8Array(buffer));
  // A bad file gets one sentence, and not one for each target.
  readModel(bytes);
  return bytes;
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

async function convertAll(file: File, { maxArena, ...choices }: Choices): Promise<Conversions> {
  const progress = (step: number, text: string): void =>
    reply({ kind: 'progress', text, share: step / (TARGET_NAMES.length + 2) });
  progress(0, `Reading ${file.name}`);
  const bytes = await read(file);
  const results = new Map<Target, Result>();
  for (const [index, target] of TARGET_NAMES.entries()) {
    progress(index + 1, `Converting for ${target}`);
    try {
      const result = convert(bytes, {
        ...choices,
        target,
        ...(targetNamed(target).runtime === 'tflm' && { maxArena }),
      });
      results.set(target, result);
      reply({ kind: 'card', html: resultCard(target, result.report, arenaFailures(result.report)) });
    } catch (error) {
      reply({ kind: 'card', html: refusalCard(target, describeError(error).message) });
    }
  }
  progress(TARGET_NAMES.length + 1, 'Drawing the weights');
  const statistics = statisticsOf(bytes);
  reply({
    kind: 'done',
    text: `${file.name}, ${formatBytes(bytes.length)}: converted for ${results.size} of ${TARGET_NAMES.length} targets.`,
    tensors: [...results].map(([target, { report }]) => [target, tensorsHtml(report, statistics)]),
  });
  return { stem: file.name.replace(/\.\w+$/, ''), results };
}

function download({ stem, results }: Conversions, target: Target, extension: string): void {
  const { bytes, report } = results.get(target) as Result;
  const name = `${stem}.${target}.${extension}`;
  reply({
    kind: 'file',
    name,
    content: new Blob([extension === 'h' ? toCArray(bytes, name, report.firmware) : bytes]),
  });
}

function serve(): void {
  let conversions: Promise<Conversions>;
  self.onmessage = async ({ data: request }: MessageEvent<Request>): Promise<void> => {
    try {
      if (request.kind === 'convert') conversions = convertAll(request.file, request.choices);
      const converted = await conversions;
      if (request.kind === 'download') download(converted, request.target, request.extension);
    } catch (error) {
      reply({ kind: 'error', text: describeError(error).message });
    }
  };
}

serve();
