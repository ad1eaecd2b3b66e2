import picomatch from 'picomatch';
import { invalidOption, quote } from './errors.js';
import { TARGET_NAMES, type Target } from './targets.js';

/** @internal */
export const TARGET_CHOICES = ['auto', ...TARGET_NAMES] as const;

export interface ConvertOptions {
  /** `auto`, the default, is what the input ran on: `lce` with LCE operators, `tflm` with TFLM_DECODE, else `portable`. */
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
  /** What to favour where the two conflict. The default is `size`. */
  prefer?: 'size' | 'speed';
  /** On the TFLite Micro targets: the bytes of arena that the model must fit. */
  maxArena?: number;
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
export function checkOptions({
  target = 'auto',
  include = [],
  exclude = [],
  author,
  comment,
  timestamp,
}: ConvertOptions): void {
  if (!TARGET_CHOICES.includes(target))
    throw invalidOption(`The target ${quote(String(target))} is none of ${TARGET_CHOICES.join(', ')}.`);
  for (const patterns of [include, exclude]) {
    if (
      !Array.isArray(patterns) ||
      patterns.some((pattern) => typeof pattern !== 'string' || pattern === '' || pattern.length > 65536)
    ) {
      throw invalidOption('The include and exclude options each take a list of globs, none of them empty.');
    }
  }
  if ([author, comment, timestamp].some((text) => text !== undefined && typeof text !== 'string')) {
    throw invalidOption('The author, comment and timestamp options each take a string.');
  }
  if (timestamp !== undefined && !isTimestamp(timestamp)) {
    throw invalidOption(`The timestamp ${quote(timestamp)} is not ISO 8601, such as 2026-01-31T12:00:00Z.`);
  }
}

/** Tensor names are not paths, and may hold characters that are special in a glob. */
function nameMatcher(pattern: string): (name: string) => boolean {
  const matches = picomatch(pattern, { bash: true, dot: true, nonegate: true, windows: false, flags: 's' });
  return (name) => name === pattern || matches(name);
}

/** @internal Why the patterns leave out a tensor that goes by these names, if they do. */
export function exclusionBy({ include = [], exclude = [] }: ConvertOptions): (names: string[]) => string | undefined {
  const [included, excluded] = [include.map(nameMatcher), exclude.map(nameMatcher)];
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
