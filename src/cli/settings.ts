/** What `convert` is asked to do, from its flags and its config file. */
import { dirname, isAbsolute, join } from 'node:path';
import { invalidOption, quote, UsageError } from '../errors.js';
import { readUserFile } from '../files/read.js';
import { decodeUserText, NOT_TEXT, notJson } from '../files/user-text.js';
import { type ConvertOptions, checkOptions, parseSize } from '../options.js';
import type { Mode } from '../report/outcome.js';
import type { Config } from './config-schema.js';

export type Flags = Omit<Config, 'models' | 'packed' | 'input'> & {
  config?: string;
  packed?: string[];
  input?: string[];
};

export interface Settings extends Pick<Config, 'output' | 'report' | 'verify' | 'json' | 'strict'> {
  mode: Mode;
  models: string[];
  /** For `verify` to run on. */
  inputs: string[];
  options: ConvertOptions;
  maxBytes?: number;
}

function parseDeclaration(declaration: string): [string, number] {
  const match = /^(.+)=([1-9]\d*)$/s.exec(declaration);
  if (!match)
    throw invalidOption(`--packed takes name=count, with a positive count of bits, not ${quote(declaration)}.`);
  return [match[1], Number(match[2])];
}

async function readConfig(path: string): Promise<Config> {
  const invalid = (cause: string): UsageError =>
    new UsageError('INVALID_CONFIG', `The config ${path} is invalid: ${cause}.`);
  const text = decodeUserText(readUserFile(path, 'INVALID_CONFIG'));
  if (text === undefined) throw invalid(NOT_TEXT);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw invalid(notJson(error, text));
  }
  const checked = (await import('./config-schema.js')).checkConfig(value);
  if ('problems' in checked) throw invalid(checked.problems.join('; '));
  const { models, input, output, report } = checked.config;
  const near = (file: string): string => (isAbsolute(file) ? file : join(dirname(path), file));
  return {
    ...checked.config,
    models: models?.map(near),
    input: [input ?? []].flat().map(near),
    output: output && near(output),
    report: report && near(report),
  };
}

export async function resolveSettings(models: string[], flags: Flags): Promise<Settings> {
  const config = flags.config === undefined ? {} : await readConfig(flags.config);
  const packed = flags.packed ? Object.fromEntries(flags.packed.map(parseDeclaration)) : config.packed;
  const merged = { ...config, ...flags, packed, models: models.length > 0 ? models : (config.models ?? []) };
  const { output, report, verify, maxSize, input = [] } = merged;
  if (flags.input && verify === undefined)
    throw invalidOption(
      '--input names the arrays that --verify runs on, so add --verify. To convert a model, name it without a flag.',
    );
  if (merged.models.length === 0)
    throw invalidOption('Name a model to convert, as in "tflite-bitpack model.tflite"; --help lists the options.');
  if (output === '') throw invalidOption('The output needs a name.');
  if (report !== undefined && !/\.(html?|md)$/i.test(report)) {
    throw invalidOption(`The report ${quote(report)} must end in .html or .md.`);
  }
  const maxArena = merged.maxArena === undefined ? undefined : parseSize('--max-arena', merged.maxArena);
  return {
    ...merged,
    mode: merged.check ? 'check' : merged.dryRun ? 'dry-run' : 'write',
    inputs: [input].flat(),
    options: checkOptions({ ...merged, maxArena }),
    maxBytes: maxSize === undefined ? undefined : parseSize('--max-size', maxSize),
  };
}
