/** Converts graphs for every target, and runs each result on every kernel of that target and unpacked. */
import { convert, ModelError, unpack } from '../../src/index.js';
import { verify } from '../../src/node.js';
import { TARGET_NAMES, targetNamed } from '../../src/targets.js';
import { faultWarnings, sameBytes } from '../support/models.js';
import { seeded } from '../support/random.js';
import { VOCABULARY } from '../support/random-graph.js';
import { OLD_RELEASES } from './runtimes.js';

/** A result may be wrong on these if a warning says so. On the others, a warning covers only a failure to run. */
const OPTIONAL_KERNELS = ['lce-indirect', 'lce-reference'];

/** The runtimes that the report says the result runs on. */
function kernelsOf(target, report) {
  const { runtime, binaryKernels } = targetNamed(target);
  if (runtime === 'lce') return ['lce', ...OPTIONAL_KERNELS];
  if (runtime === 'tflm')
    return report.operators.includes('TFLM_DECODE') ? [target, `${target}-decompression`] : [target];
  const oldest = Number(/TensorFlow Lite 2\.(\d+) or newer/.exec(report.runtime)?.[1]);
  const releases = OLD_RELEASES.filter((name) => Number(name.split('.')[1]) >= oldest);
  return binaryKernels
    ? ['litert', ...releases].map((name) => `${name}-xnor`)
    : ['litert', 'litert-builtin', ...releases];
}

/** A model for TFLite Micro keeps only an open batch, and that only for `unpack`. */
function resizesOf({ resizes, isAnyBatch }, target, { notes }) {
  if (targetNamed(target).canResize) return { packed: resizes, unpacked: resizes };
  const keepsBatchOpen = isAnyBatch && !notes.some((note) => note.includes('only the batch size'));
  return { packed: [], unpacked: keepsBatchOpen ? resizes.slice(0, 1) : [] };
}

/** Every other verdict is a fault. */
const SOUND_VERDICTS = ['right', 'refused', 'warned', 'tied', 'as the original', 'not verified'];

export function optionsFor({ bytes, options, arenaShare }, target) {
  if (!arenaShare || targetNamed(target).runtime !== 'tflm') return { ...options, target };
  const { arenaBytes } = convert(bytes, { ...options, target }).report.firmware;
  return { ...options, target, maxArena: arenaBytes && Math.ceil(arenaBytes * arenaShare) };
}

/** The result and its unpacked form, and the faults that show without running either. */
function converted(graph, target, convertsTwice) {
  let [options, result] = [];
  try {
    options = optionsFor(graph, target);
    result = convert(graph.bytes, options);
    const faults = [];
    // The command writes no result that is over its arena.
    const isWritten = !result.report.firmware?.overLimit;
    if (convertsTwice && isWritten && !sameBytes(convert(result.bytes, options).bytes, result.bytes))
      faults.push(['changed by a second conversion']);
    const notBinary = [
      ...result.report.packed.filter(({ execution }) => execution !== 'binary'),
      ...result.report.skipped,
    ];
    const binary = result.report.packed.filter(({ execution }) => execution === 'binary').length;
    if (targetNamed(target).binaryKernels && !options.maxArena && binary < graph.binaryLayers) {
      const reasons = notBinary.map(({ name, note, reason }) => `${name}: ${note ?? reason}`).join('; ');
      faults.push(['misses an XNOR kernel', `${binary} of ${graph.binaryLayers}. ${reasons}`]);
    }
    return { target, ...result, unpacked: unpack(result.bytes), faults };
  } catch (error) {
    const isRefusal = !result && error instanceof ModelError && error.code === 'UNSUPPORTED';
    const detail = error instanceof ModelError ? error.message : error.stack.split('\n').slice(0, 3).join(' ');
    return { target, faults: [[isRefusal ? 'refused' : 'throws', detail]] };
  }
}

const namedIn = (text, operators) => operators.filter((name) => new RegExp(`\\b${name}\\b`).test(text));

/** One verdict on a model from its runs. A warning counts only if it names the operator that the runtime names. */
function verdictOn(report, runs) {
  const { operators } = report;
  const warnings = faultWarnings(report);
  const warnedOf = namedIn(warnings.join(' '), operators);
  const failures = runs.filter(({ ending }) => !SOUND_VERDICTS.includes(ending));
  const told = warnedOf.length > 0 ? ` Warnings: ${warnings.join(' ')}` : '';
  for (const { runtime, ending, detail } of failures) {
    const blamed = namedIn(detail, operators);
    const isNamed = warnedOf.some((name) => blamed.length === 0 || blamed.includes(name));
    if (!isNamed || (ending === 'wrong' && !OPTIONAL_KERNELS.includes(runtime)))
      return [ending, `on ${runtime}: ${detail}${told}`];
  }
  if (failures.length > 0) return ['warned', warnings.join(' ')];
  if (warnedOf.length > 0) return ['false warning', warnings.join(' ')];
  const { ending, detail } = runs.find((run) => run.ending !== 'right') ?? runs[0];
  return [ending, detail];
}

const base64 = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');

/** What to run for one graph. Equal files run once on each runtime. */
function planned(graph, targets) {
  const [models, runs] = [[], []];
  const runOf = (bytes, runtime, resizes) => {
    let model = models.findIndex((other) => sameBytes(other, bytes));
    if (model < 0) model = models.push(bytes) - 1;
    return (
      runs.find((run) => run.model === model && run.runtime === runtime && run.resizes.length >= resizes.length) ??
      runs[runs.push({ model, runtime, resizes }) - 1]
    );
  };
  // Converting twice costs as much as all the runs, so one target takes its turn.
  const twice = seeded(graph.seed + 1).pick(targets);
  const results = targets.map((target) => converted(graph, target, target === twice));
  const subjects = results
    .filter(({ bytes }) => bytes)
    .flatMap(({ target, bytes, report, unpacked }) => {
      const resizes = resizesOf(graph, target, report);
      const runs = kernelsOf(target, report).map((kernel) => runOf(bytes, kernel, resizes.packed));
      const unpackedRuns = [runOf(unpacked.bytes, 'litert', resizes.unpacked)];
      return [
        { target, bytes, report, runs },
        { target: `${target}, unpacked`, report: unpacked.report, runs: unpackedRuns },
      ];
    });
  const [bytes, reference] = [graph.bytes, graph.reference].map(base64);
  return {
    results,
    subjects,
    job: { ...graph, bytes, reference, vocabulary: VOCABULARY, models: models.map(base64), runs },
  };
}

/** Returns `{ graph, target, verdict, detail }` for each result, each unpacked result, and each further fault. */
export async function judgeGraphs(runtimes, graphs, targets = TARGET_NAMES) {
  const plans = graphs.map((graph) => planned(graph, targets));
  const { answers } = await runtimes.ask({ do: 'random_jobs.judge', graphs: plans.map(({ job }) => job) });
  for (const [index, run] of plans.flatMap(({ job }) => job.runs).entries()) Object.assign(run, answers[index]);
  return plans.flatMap(({ results, subjects }, index) => {
    const judged = (target, [verdict, detail], result) => ({ graph: graphs[index], target, verdict, detail, result });
    return [
      ...subjects.map(({ target, report, runs, bytes }) => ({
        ...judged(target, verdictOn(report, runs), bytes),
        resizes: runs[0].resizesRun,
      })),
      ...results.flatMap(({ target, faults }) => faults.map((fault) => judged(target, fault))),
    ];
  });
}

/** What `verify` says of the results that ran right. It may be unable to run one, but must not fail it. */
export async function judgeVerify(verdicts) {
  const judged = [];
  for (const right of verdicts.filter(({ verdict, result }) => verdict === 'right' && result)) {
    const { status, reason } = await verify(right.graph.bytes, right.result).catch((error) => ({
      reason: error.stack,
    }));
    const verdict = { passed: 'right', 'not-verified': 'not verified' }[status] ?? 'fails';
    judged.push({ ...right, target: 'verify', verdict, detail: `On ${right.target}: ${reason}` });
  }
  return judged;
}

export const isFault = ({ verdict }) => !SOUND_VERDICTS.includes(verdict);

export const describeVerdict = ({ graph, target, verdict, detail = '' }) =>
  `Seed ${graph.seed} (${graph.family}), ${target}: ${verdict}. ${detail.replace(/\s+/g, ' ')}`;
