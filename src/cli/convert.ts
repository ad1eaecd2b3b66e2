import { appendFileSync } from 'node:fs';
import { type Statistics, weightStatistics } from '../analysis/weight-statistics.js';
import { describeError, quote } from '../errors.js';
import { cArrayWarnings, fileContent } from '../files/output-format.js';
import { unwritable, writeOutput } from '../files/write.js';
import { toJson } from '../report/escape.js';
import { htmlReport } from '../report/html.js';
import { markdownReport } from '../report/markdown.js';
import { type Converted, isConverted, type Outcome } from '../report/outcome.js';
import { tally } from '../report/overview.js';
import { verdict } from '../report/verdict.js';
import type { Target } from '../targets.js';
import { EXIT, exitCodeOf } from './exit-codes.js';
import { convertForGates, failedGates } from './gates.js';
import { type Job, planJobs, save } from './jobs.js';
import { printOutcome } from './print-outcome.js';
import { type Flags, resolveSettings, type Settings } from './settings.js';
import { checkNoMistypedCommand } from './slips.js';
import { readNamedModel, STREAM } from './streams.js';
import { complain, print, progress } from './terminal.js';

export interface Surroundings {
  /** A CI job's page in Markdown, to which the report is appended. */
  jobSummary?: string;
}

interface Finished {
  outcome: Outcome;
  exitCode: number;
  statistics?: Statistics;
}

function wantsHtml({ report = '' }: Settings): boolean {
  return /\.html?$/i.test(report);
}

async function runJob(job: Job, settings: Settings, step: string): Promise<Finished> {
  const files = { input: job.input, output: job.output, written: false };
  let outcome: Converted | undefined;
  try {
    if (job.error) throw job.error;
    progress(`${step}Converting ${job.input}`);
    const original = await readNamedModel(job.input);
    const { bytes, report } = await convertForGates(original, settings, job.output);
    report.warnings.push(...cArrayWarnings([job.input, job.output], report));
    const content = fileContent(job.output, { bytes, report });
    outcome = { ...files, ...report, failedGates: await failedGates(settings, report, job.output, content) };
    if (settings.verify) {
      const { verify } = await import('../verify/verify.js');
      const onProgress = (done: number, total: number): void =>
        progress(`${step}Verifying ${job.input}: input ${done + 1} of ${total}`);
      outcome.verification = await verify(original, bytes, {
        inputs: settings.inputs,
        target: report.target as Target,
        onProgress,
      });
      if (!outcome.verification.passed) outcome.failedGates.push(verdict(outcome.verification));
    }
    const statistics = wantsHtml(settings) ? weightStatistics(original) : undefined;
    const passes = outcome.failedGates.length === 0;
    if (passes && settings.mode === 'write') {
      outcome.warnings.push(...(await save(job, content)));
      outcome.written = true;
    }
    return { outcome, statistics, exitCode: passes ? EXIT.done : EXIT.failed };
  } catch (error) {
    return { outcome: { ...(outcome ?? files), error: describeError(error) }, exitCode: exitCodeOf(error) };
  }
}

/** A pattern is for some of the models, so only one that matches in none is suspect. */
function unmatchedPatternWarnings(outcomes: Outcome[]): string[] {
  const [first, ...others] = outcomes.filter(isConverted);
  return (first?.unmatchedPatterns ?? [])
    .filter((pattern) => others.every((other) => other.unmatchedPatterns.includes(pattern)))
    .map((pattern) => `The pattern ${quote(pattern)} matches no tensor.`);
}

async function writeReports(
  finished: Finished[],
  warnings: string[],
  settings: Settings,
  { jobSummary }: Surroundings,
): Promise<void> {
  const { mode } = settings;
  const outcomes = finished.map(({ outcome }) => outcome);
  try {
    if (jobSummary) appendFileSync(jobSummary, markdownReport(outcomes, mode, warnings));
  } catch (cause) {
    throw unwritable(jobSummary ?? '', cause);
  }
  if (!settings.report) return;
  const html = wantsHtml(settings) ? htmlReport(finished, mode, warnings) : undefined;
  await writeOutput(settings.report, html ?? markdownReport(outcomes, mode, warnings));
}

/** Returns the highest exit code of any model. */
export async function convertCommand(models: string[], flags: Flags, surroundings: Surroundings): Promise<number> {
  checkNoMistypedCommand(models);
  const settings = await resolveSettings(models, flags);
  const jobs = await planJobs(settings);
  const isStdoutTaken = settings.mode === 'write' && jobs.some(({ output }) => output === STREAM);
  const finished: Finished[] = [];
  for (const [index, job] of jobs.entries()) {
    finished.push(await runJob(job, settings, jobs.length > 1 ? `[${index + 1}/${jobs.length}] ` : ''));
    printOutcome(finished[index].outcome, { ...settings, isStdoutTaken, isFirst: index === 0 });
  }
  const outcomes = finished.map(({ outcome }) => outcome);
  const warnings = unmatchedPatternWarnings(outcomes);
  for (const warning of warnings) complain('warning', warning);
  if (settings.json) print(`${toJson({ models: outcomes })}\n`);
  else if (outcomes.length > 1 && !isStdoutTaken) print(`\n${tally(outcomes)}.\n`);
  if (settings.report || surroundings.jobSummary) await writeReports(finished, warnings, settings, surroundings);
  return finished.reduce<number>((highest, { exitCode }) => Math.max(highest, exitCode), EXIT.done);
}
