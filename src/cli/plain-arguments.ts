/** Commander takes a tenth of a small conversion's time to set up, so Node's own parser gets the usual commands. */
import { parseArgs } from 'node:util';
import { PREFERENCES, TARGET_CHOICES } from '../options.js';
import type { Flags } from './settings.js';

const ONE = { type: 'string' } as const;
const MANY = { type: 'string', multiple: true } as const;
const SWITCH = { type: 'boolean' } as const;

const OPTIONS = {
  output: { type: 'string', short: 'o' },
  target: MANY,
  prefer: MANY,
  config: ONE,
  report: ONE,
  'max-size': ONE,
  'max-arena': ONE,
  include: MANY,
  exclude: MANY,
  snap: SWITCH,
  strip: SWITCH,
  verify: SWITCH,
  strict: SWITCH,
  check: SWITCH,
  json: SWITCH,
  'dry-run': SWITCH,
} as const;

/** Whether the arguments may ask for another command than a conversion, or for the list of them. */
export function namesCommand(args: string[]): boolean {
  return args.some((argument) => ['inspect', 'unpack', 'verify', '-h', '--help'].includes(argument));
}

function areAmong(choices: readonly string[], values: string[] = []): boolean {
  return values.every((value) => choices.includes(value));
}

/** What program.ts makes of the arguments. Undefined for all that is rare or wrong, which is left to it. */
export function parsePlainArguments(args: string[]): { models: string[]; flags: Flags } | undefined {
  if (namesCommand(args)) return undefined;
  try {
    const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
    const { target, prefer, 'max-size': maxSize, 'max-arena': maxArena, 'dry-run': dryRun, ...others } = values;
    if (!areAmong(TARGET_CHOICES, target) || !areAmong(PREFERENCES, prefer)) return undefined;
    const flags = { ...others, target: target?.at(-1), prefer: prefer?.at(-1), maxSize, maxArena, dryRun };
    // A flag that is absent must not hide what a config file sets.
    const given = Object.entries(flags).filter(([, value]) => value !== undefined);
    return { models: positionals, flags: Object.fromEntries(given) };
  } catch {
    return undefined;
  }
}
