import picomatch from 'picomatch';
import { checkIsOptions, checkOptionType, kindOf } from './arguments.js';
import { invalidOption, quote } from './errors.js';
import type { Kernels } from './results/firmware.js';
import { TARGET_NAMES, type Target, type TargetDefinition, targetNamed } from './targets.js';

/** @internal */
export const TARGET_CHOICES = ['auto', ...TARGET_NAMES] as const;

/** @internal */
export const PREFERENCES = ['balanced', 'size', 'speed'] as const;

/** What a conversion favours, where size and speed conflict. */
export type Preference = 'balanced' | 'size' | 'speed';

/** @internal */
export const KERNEL_CHOICES = ['reference', 'cmsis-nn', 'esp-nn'] as const satisfies Kernels[];

export interface ConvertOptions<Size extends number | string = number> {
  /** `auto`, the default, is `portable` unless the input has operators that only another target runs. */
  target?: Target | 'auto';
  /** Pack only the filters whose names match one of these globs, in which `*` also matches `/`. */
  include?: readonly string[];
  /** Leave the filters whose names match. A filter that is packed already stays packed. */
  exclude?: readonly string[];
  /** Integer tensors that only custom operators touch, each with the number of bits in a row of it. */
  packed?: Readonly<Record<string, number>>;
  /** Move weights that are within float rounding of a few levels onto them. Without it no weight changes. */
  snap?: boolean;
  /** Drop tensor names and debug data that nothing needs at run time. */
  strip?: boolean;
  /** The default is `balanced`, which packs only what pays. A packed file keeps the preference that it was packed with. */
  prefer?: Preference;
  /** On the TFLite Micro targets: the arena that the model must fit, in bytes or as a size such as `64kB`. */
  maxArena?: Size;
  /** On the TFLite Micro targets: the kernels whose scratch the arena counts. The default is `reference`. */
  kernels?: Kernels;
  /** @internal For the gates: write what releases did that recorded no preference. */
  omitsPreference?: boolean;
  /** @internal For --check: the release to name in the metadata, in place of this one. */
  producer?: string;
  /** Stored in the metadata. Nothing is stored unless it is given, so that the output is reproducible. */
  author?: string;
  comment?: string;
  /** ISO 8601, such as `2026-01-31` or `2026-01-31T12:00:00Z`. */
  timestamp?: string;
}

const ISO_8601 = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;

function isTimestamp(text: string): boolean {
  const day = ISO_8601.exec(text)?.[1];
  // Date takes 30 February for a day in March.
  return day !== undefined && !Number.isNaN(Date.parse(text)) && new Date(day).toISOString().startsWith(day);
}

/** @internal */
export const OPTION_NAMES = [
  'target',
  'include',
  'exclude',
  'packed',
  'snap',
  'strip',
  'prefer',
  'maxArena',
  'kernels',
  'author',
  'comment',
  'timestamp',
] as const satisfies (keyof ConvertOptions)[];

/** @internal Decimal unless the unit has an "i", as in the sizes that the reports print. */
export function parseSize(name: string, size: unknown): number {
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmg])(i)?)?b?$/i.exec(String(size).trim());
  if (!match) throw invalidOption(`${name}: ${quote(String(size))} is not a size such as 4.5MB, 24KiB or 20000.`);
  const power = match[2] ? 'kmg'.indexOf(match[2].toLowerCase()) + 1 : 0;
  return Math.floor(Number(match[1]) * (match[3] ? 1024 : 1000) ** power + 1e-6);
}

function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (value !== undefined && !choices.includes(value))
    throw invalidOption(`The option "${name}" is ${quote(String(value))}, which is none of ${choices.join(', ')}.`);
}

function checkGlobs(name: string, patterns: unknown = []): void {
  const isGlob = (pattern: unknown): boolean =>
    typeof pattern === 'string' && pattern !== '' && pattern.length <= 65536;
  if (!Array.isArray(patterns) || !patterns.every(isGlob))
    throw invalidOption(`The option "${name}" takes a list of globs, none of them empty.`);
}

/** @internal The options that `convert` knows, checked, and with sizes in bytes. */
export function checkOptions(options: ConvertOptions<number | string>): ConvertOptions {
  checkIsOptions(options);
  const { target, prefer, packed, maxArena, timestamp } = options;
  checkChoice('target', target, TARGET_CHOICES);
  checkChoice('prefer', prefer, PREFERENCES);
  checkChoice('kernels', options.kernels, KERNEL_CHOICES);
  for (const name of ['include', 'exclude'] as const) checkGlobs(name, options[name]);
  for (const name of ['snap', 'strip'] as const) checkOptionType(name, options[name], 'boolean');
  for (const name of ['author', 'comment', 'timestamp'] as const) checkOptionType(name, options[name], 'string');
  if (kindOf(packed ?? {}) !== 'Object')
    throw invalidOption('The option "packed" takes an object of tensor names and counts of bits.');
  if (timestamp !== undefined && !isTimestamp(timestamp)) {
    throw invalidOption(`The timestamp ${quote(timestamp)} is not ISO 8601, such as 2026-01-31T12:00:00Z.`);
  }
  const checked: ConvertOptions = Object.fromEntries(OPTION_NAMES.map((name) => [name, options[name]]));
  if (maxArena !== undefined) checked.maxArena = parseSize('maxArena', maxArena);
  if (target !== undefined && target !== 'auto') checkSuitsTarget(checked, targetNamed(target));
  return checked;
}

/** @internal As a user would type them, such as "--target a or --target b". */
export function microTargetFlags(): string {
  const names = TARGET_NAMES.filter((name) => targetNamed(name).runtime === 'tflm');
  return names.map((name) => `--target ${name}`).join(' or ');
}

/** @internal A limit that is silently ignored would pass for one that is met. */
export function checkSuitsTarget({ maxArena, kernels }: ConvertOptions, { name, runtime }: TargetDefinition): void {
  const flag = maxArena === undefined ? kernels && '--kernels (kernels)' : '--max-arena (maxArena)';
  if (flag && runtime !== 'tflm')
    throw invalidOption(`${flag} is for TFLite Micro, and the target is ${name}; use ${microTargetFlags()}.`);
}

/** Tensor names are not paths, and may hold characters that are special in a glob. */
function nameMatcher(pattern: string): (name: string) => boolean {
  const matches = picomatch(pattern, { bash: true, dot: true, nonegate: true, windows: false, flags: 's' });
  return (name) => name === pattern || matches(name);
}

/** @internal Why the patterns leave out a tensor that goes by these names, if they do. */
export function exclusionBy({ include = [], exclude = [] }: ConvertOptions): (names: string[]) => string | undefined {
  const included = include.map(nameMatcher);
  const excluded = exclude.map(nameMatcher);
  return (names) => {
    const hit = excluded.findIndex((matches) => names.some(matches));
    if (hit >= 0) return `excluded by the pattern ${quote(exclude[hit])}`;
    return included.length === 0 || included.some((matches) => names.some(matches))
      ? undefined
      : 'no include pattern matches it';
  };
}

/** @internal */
export function unmatchedPatterns(
  { include = [], exclude = [] }: ConvertOptions,
  tensors: { name: string }[],
): string[] {
  return [...include, ...exclude].filter((pattern) => {
    const matches = nameMatcher(pattern);
    return !tensors.some(({ name }) => matches(name));
  });
}
