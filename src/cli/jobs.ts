/** Pairs each model with its output, before anything is written. */
import { readdirSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import { invalidOption, ModelError } from '../errors.js';
import { defaultOutput } from '../files/output-format.js';
import { causeOf, directoryError } from '../files/read.js';
import { fileIdentity, statOrNothing } from '../files/write.js';

export interface Job {
  input: string;
  output: string;
  /** Whether the output's folder is ours to create. */
  makesFolder: boolean;
  /** Set for a folder that gave no models. */
  error?: ModelError;
}

function modelsIn(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) => {
    const { name } = entry;
    if (name.startsWith('.') || name === 'node_modules') return [];
    if (entry.isDirectory()) return modelsIn(join(folder, name));
    return /(?<!\.packed|\.unpacked)\.tflite$/i.test(name) ? [join(folder, name)] : [];
  });
}

/** The models that an argument names, each with its path below an output folder. */
function expand(argument: string): { input: string; below: string; error?: ModelError }[] {
  const single = { input: argument, below: basename(argument) };
  if (!statOrNothing(argument)?.isDirectory()) return [single];
  try {
    const found = modelsIn(argument).map((input) => ({ input, below: relative(argument, input) }));
    return found.length > 0
      ? found
      : [{ ...single, error: directoryError(argument, 'with no .tflite file to convert; name a model') }];
  } catch (cause) {
    return [
      {
        ...single,
        error: new ModelError('FILE_UNREADABLE', `The directory cannot be read: ${causeOf(cause)}.`, { cause }),
      },
    ];
  }
}

export function namesFolder(output: string): boolean {
  return /[\\/]$/.test(output) || Boolean(statOrNothing(output)?.isDirectory());
}

function checkCollisions(jobs: Job[], report: string | undefined): void {
  const owners = new Map(jobs.map(({ input }) => [fileIdentity(input), `the input ${input}`]));
  const writes = jobs.map(({ input, output }) => [output, `the output of ${input}`]);
  for (const [path, role] of report ? [...writes, [report, 'the report']] : writes) {
    const identity = fileIdentity(path);
    const owner = owners.get(identity);
    if (owner) throw invalidOption(`${path} would be both ${owner} and ${role}; give each a file of its own.`);
    owners.set(identity, role);
  }
}

export function planJobs(models: string[], output: string | undefined, report: string | undefined): Job[] {
  const isMany = models.length > 1 || namesFolder(models[0]);
  const folder = output !== undefined && (isMany || namesFolder(output)) ? output : undefined;
  if (folder && !namesFolder(folder) && /\.(tflite|h|hpp|c|cc|cpp)$/i.test(folder)) {
    throw invalidOption(`With several models, the output must be a folder, and ${folder} names a file.`);
  }
  const byFile = new Map<string, Job>();
  for (const { input, below, error } of models.flatMap(expand)) {
    const path = folder ? join(folder, defaultOutput(below, 'packed')) : (output ?? defaultOutput(input, 'packed'));
    if (!byFile.has(resolve(input)))
      byFile.set(resolve(input), { input, output: path, makesFolder: Boolean(folder), error });
  }
  // A shell's *.tflite also names the outputs of the run before.
  const outputs = new Set(isMany ? [...byFile.values()].map((job) => resolve(job.output)) : []);
  const jobs = [...byFile].filter(([path]) => !outputs.has(path)).map(([, job]) => job);
  checkCollisions(jobs, report);
  return jobs;
}
