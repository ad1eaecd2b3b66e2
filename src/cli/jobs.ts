/** Pairs each model with its output, before anything is written. */
import { mkdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { invalidOption, ModelError } from '../errors.js';
import { keepReplaced } from '../files/keep-replaced.js';
import { defaultOutput } from '../files/output-format.js';
import { checkReplaceableByModel, checkReplaceableByReport } from '../files/replaceable.js';
import { fileIdentity, statOrNothing, unwritable, writeOutput } from '../files/write.js';
import { type Found, findModels } from './find-models.js';
import type { Settings } from './settings.js';
import { checkStdoutTakesModel, STREAM } from './streams.js';
import { print } from './terminal.js';

export interface Job extends Omit<Found, 'below'> {
  output: string;
  /** Whether the output's folder is ours to create. */
  makesFolder: boolean;
}

export function namesFolder(output: string): boolean {
  return /[\\/]$/.test(output) || Boolean(statOrNothing(output)?.isDirectory());
}

/** A model from stdin goes to stdout, or in a folder by the name `stdin`. */
export function outputFor(input: string, suffix: 'packed' | 'unpacked', folder?: string): string {
  if (folder === undefined) return input === STREAM ? STREAM : defaultOutput(input, suffix);
  return join(folder, defaultOutput(input === STREAM ? 'stdin' : input, suffix));
}

function checkCollisions(jobs: Job[], report: string | undefined): void {
  const files = jobs.filter(({ input }) => input !== STREAM);
  const owners = new Map(files.map(({ input }) => [fileIdentity(input), `the input ${input}`]));
  const writes = jobs.map(({ input, output }) => [output, `the output of ${input}`]);
  for (const [path, role] of report ? [...writes, [report, 'the report']] : writes) {
    const identity = fileIdentity(path);
    const owner = owners.get(identity);
    if (owner) throw invalidOption(`${path} would be both ${owner} and ${role}; give each a file of its own.`);
    owners.set(identity, role);
  }
}

export function checkWritable(output: string, printsJson: boolean | undefined): void {
  if (output === STREAM) checkStdoutTakesModel(printsJson);
  else checkReplaceableByModel(output);
}

/** `cp` and many converters take their output as a second argument. */
function hintAtOutputFlag([first, second]: Job[]): void {
  if (second.error || second.input === STREAM || statOrNothing(second.input)) return;
  second.error = new ModelError(
    'FILE_UNREADABLE',
    'The model cannot be read: no such file or folder exists. ' +
      `To write to it, use -o: "tflite-bitpack ${first.input} -o ${second.input}".`,
  );
}

export async function planJobs({ models, output, report, json, mode }: Settings): Promise<Job[]> {
  const lists = await Promise.all(models.map(findModels));
  const isMany = models.length > 1 || lists[0].isMany;
  const folder = output !== undefined && output !== STREAM && (isMany || namesFolder(output)) ? output : undefined;
  if (folder && !namesFolder(folder) && /\.(tflite|lite|h|hpp|c|cc|cpp)$/i.test(folder)) {
    throw invalidOption(`With several models, the output must be a folder, and ${folder} names a file.`);
  }
  const byFile = new Map<string, Job>();
  for (const { input, below, error } of lists.flatMap(({ found }) => found)) {
    const path = folder ? outputFor(below, 'packed', folder) : (output ?? outputFor(input, 'packed'));
    if (!byFile.has(resolve(input)))
      byFile.set(resolve(input), { input, output: path, makesFolder: Boolean(folder), error });
  }
  // A shell's *.tflite also names the outputs of the run before.
  const outputs = new Set(isMany ? [...byFile.values()].map((job) => resolve(job.output)) : []);
  const jobs = [...byFile].filter(([path, { input }]) => input === STREAM || !outputs.has(path)).map(([, job]) => job);
  checkCollisions(jobs, report);
  if (mode === 'write') for (const job of jobs) checkWritable(job.output, json);
  if (report) checkReplaceableByReport(report);
  if (output === undefined && models.length === 2 && jobs.length === 2) hintAtOutputFlag(jobs);
  return jobs;
}

/** Returns the warnings about the file that it replaced. */
export async function save({ output, makesFolder }: Job, content: Uint8Array): Promise<string[]> {
  if (output === STREAM) {
    print(content);
    return [];
  }
  try {
    if (makesFolder) mkdirSync(dirname(output), { recursive: true });
  } catch (cause) {
    throw unwritable(output, cause);
  }
  const warnings = await keepReplaced(output, content);
  await writeOutput(output, content);
  return warnings;
}
