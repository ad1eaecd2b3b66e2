/** What `convert` is asked to do, from its flags and its config file. */
import { dirname, isAbsolute, join } from 'node:path';
import { invalidOption, quote, UsageError } from '../errors.js';
import { readUserFile } from '../files/read.js';
import { decodeUserText, NOT_TEXT, notJson } from '../files/user-text.js';
import { checkOptions } from '../options.js';
import type { Config } from './config-schema.js';

export type Flags = Omit<Config, 'models' | 'packed'> & { config?: string; packed?: string[] };

export interface Settings extends Config {
  models: string[];
  maxBytes?: number;
}

/** Decimal unless the unit has an "i", as in the sizes that the reports print. */
function parseSize(size: string | number): number {
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmg])(i)?)?b?$/i.exec(String(size).trim());
  if (!match) throw invalidOption(`${quote(String(size))} is not a size such as 4.5MB, 24KiB or 20000.`);
  const power = match[2] ? 'kmg'.indexOf(match[2].toLowerCase()) + 1 : 0;
  return Math.floor(Number(match[1]) * (match[3] ? 1024 : 1000) ** power + 1e-6);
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
    throw invalid(notJson(error));
  }
  const checked = (await import('./config-schema.js')).checkConfig(value);
  if ('problems' in checked) throw invalid(checked.problems.join('; '));
  const { models, output, report } = checked.config;
  const near = (file: string): string => (isAbsolute(file) ? file : join(dirname(path), file));
  return {
    ...checked.config,
    models: models?.map(near),
    output: output && near(output),
    report: report && near(report),
  };
}

export async function resolveSettings(models: string[], flags: Flags): Promise<Settings> {
  const config = flags.config === undefined ? {} : await readConfig(flags.config);
  const packed = flags.packed ? Object.fromEntries(flags.packed.map(parseDeclaration)) : config.packed;
  const settings: Settings = {
    ...config,
    ...flags,
    packed,
    models: models.length > 0 ? models : (config.models ?? []),
  };
  if (settings.models.length === 0)
    throw invalidOption('Name a model to convert, as in "convert model.tflite"; --help lists the options.');
  if (settings.output === '') throw invalidOption('The output needs a name.');
  if (settings.report !== undefined && !/\.(html?|md)$/i.test(settings.report)) {
    throw invalidOption(`The report ${quote(settings.report)} must end in .html or .md.`);
  }
  checkOptions(settings);
  return { ...settings, maxBytes: settings.maxSize === undefined ? undefined : parseSize(settings.maxSize) };
}
