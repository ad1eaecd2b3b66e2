import { OutputError, UsageError } from '../errors.js';

export const EXIT = { done: 0, failed: 1, usage: 2, model: 3, output: 4 } as const;

export function exitCodeOf(error: unknown): number {
  if (error instanceof UsageError) return EXIT.usage;
  return error instanceof OutputError ? EXIT.output : EXIT.model;
}
