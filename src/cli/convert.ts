import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { weightStatistics } from '../analysis/weight-statistics.js';
import { convert } from '../convert.js';
import { quote } from '../errors.js';
import { fileContent } from '../files/output-format.js';
import { readModelFile } from '../files/read.js';
import { unwritable, writeOutput } from '../files/write.js';
import { toJson } from '../report/escape.js';
import { htmlReport, type Statistics } from '../report/html.js';
import { markdownReport } from '../report/markdown.js';
import { type Converted, isConverted, type Outcome, problems, verdict } from '../report/outcome.js';
import { conversionText } from '../report/text.js';
import { describeError, EXIT, exitCodeOf } from './exit-codes.js';
import { failedGates } from './gates.js';
import { type Job, planJobs } from './jobs.js';
import { type Flags, resolveSettings, type Settings } from './settings.js';
import { complain, print, progress, style } from './terminal.js';

interface Finished {
  outcome: Outcome;
  exitCode: number;
  statistics?: Statistics;
}

function wantsHtml({ report = '' }: Settings): boolean {
  return /\.html?$/i.test(report);
}

async function save({ output, makesFolder }: Job, content: Uint8Array): Promise<void> {
  try {
    if (makesFolder) mkdirSync(dirname(output), { recursive: true });
  } catch (cause) {
    throw unwritable(output, cause);
  }
  await writeOutput(output, content);
}

async function runJob(job: Job, settings: Settings, step: string): Promise<Finished> {
  const files = { input: job.input, output: job.output, written: false };
  let outcome: Converted | undefined;
  try {
    if (job.error) throw job.error;
    progress(`${step}Converting ${job.input}`);
    const original = await readModelFile(job.input);
    const { bytes, report } = convert(original, settings);
    const content = fileContent(job.output, bytes);
    outcome = { ...files, ...report, failedGates: await failedGates(settings, report, job.output, content) };
    if (settings.verify) {
      const { verify } = await import('../verify/verify.js');
      const onProgress = (done: number, total: number): void =>
        progress(`${step}Verifying ${job.input}: input ${done + 1} of ${total}`);
      outcome.verification = await verify(original, bytes, { onProgress });
      if (!outcome.verification.passed) outcome.failedGates.push(verdict(outcome.verification));
    }
    const statistics = wantsHtml(settings) ? weightStatistics(original) : undefined;
    const passes = outcome.failedGates.length === 0;
    if (passes && !settings.dryRun && !settings.check) {
      await save(job, content);
      outcome.written = true;
    }
    return { outcome, statistics, exitCode: passes ? EXIT.done : EXIT.failed };
  } catch (error) {
    return { outcome: { ...(outcome ?? files), error: describeError(error) }, exitCode: exitCodeOf(error) };
  }
}

export async function printOutcome(outcome: Outcome, asJson: boolean | undefined, separator = ''): Promise<void> {
  if (!asJson && isConverted(outcome) && !outcome.error)
    print(`${separator}${conversionText(outcome, await style())}\n`);
  for (const [label, text] of problems(outcome)) complain(label, `${outcome.input}: ${text}`);
}

/** A pattern is for some of the models, so only one that matches in none is suspect. */
function warnOfUnmatchedPatterns(outcomes: Outcome[]): void {
  const [first, ...others] = outcomes.filter(isConverted);
  for (const pattern of first?.unmatchedPatterns ?? []) {
    if (others.every((other) => other.unmatchedPatterns.includes(pattern)))
      complain('warning', `The pattern ${quote(pattern)} matches no tensor.`);
  }
}

/** Returns the highest exit code of any model. */
export async function convertCommand(models: string[], flags: Flags): Promise<number> {
  const settings = await resolveSettings(models, flags);
  const jobs = planJobs(settings.models, settings.output, settings.report);
  const finished: Finished[] = [];
  for (const [index, job] of jobs.entries()) {
    finished.push(await runJob(job, settings, jobs.length > 1 ? `[${index + 1}/${jobs.length}] ` : ''));
    await printOutcome(finished[index].outcome, settings.json, index > 0 ? '\n' : '');
  }
  const outcomes = finished.map(({ outcome }) => outcome);
  warnOfUnmatchedPatterns(outcomes);
  if (settings.json) print(`${toJson({ models: outcomes })}\n`);
  if (settings.report) {
    const statistics = new Map(finished.map(({ outcome, statistics }) => [outcome, statistics ?? new Map()]));
    await writeOutput(
      settings.report,
      wantsHtml(settings) ? htmlReport(outcomes, statistics) : markdownReport(outcomes),
    );
  }
  return finished.reduce<number>((highest, { exitCode }) => Math.max(highest, exitCode), EXIT.done);
}
