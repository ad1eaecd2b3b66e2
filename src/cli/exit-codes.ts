import { BitpackError, OutputError, UsageError } from '../errors.js';

export const EXIT = { done: 0, failed: 1, usage: 2, model: 3, output: 4 } as const;

export function exitCodeOf(error: unknown): number {
  if (error instanceof UsageError) return EXIT.usage;
  return error instanceof OutputError ? EXIT.output : EXIT.model;
}

/** Anything that is not one of our errors is a bug, and still gets a sentence instead of a stack trace. */
export function describeError(error: unknown): { code: string; message: string } {
  if (error instanceof BitpackError) return { code: error.code, message: error.message };
  return { code: 'INTERNAL', message: `tflite-bitpack failed on this model (${String(error)}); please report it.` };
}
