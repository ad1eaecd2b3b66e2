/** Why a model cannot be read or rewritten. */
export type ModelErrorCode =
  | 'FILE_UNREADABLE'
  | 'EMPTY_FILE'
  | 'NOT_TFLITE'
  | 'INVALID_MODEL'
  | 'UNKNOWN_FIELD'
  | 'UNSUPPORTED'
  | 'LIMIT_EXCEEDED'
  | 'METADATA_IDENTIFIER'
  | 'METADATA_VERSION'
  | 'METADATA_STALE';

/** Which of the caller's arguments is wrong. */
export type UsageErrorCode = 'INVALID_OPTION' | 'INVALID_CONFIG' | 'INVALID_INPUT';

export type ErrorCode = ModelErrorCode | UsageErrorCode | 'OUTPUT_UNWRITABLE' | 'GATE_FAILED';

/** The base of every error that is about a model, an option or a file. Branch on `code`, not on the message. */
export class BitpackError extends Error {
  override name = 'BitpackError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** The model is missing, invalid or unsupported. The command exits with 3. */
export class ModelError extends BitpackError {
  override name = 'ModelError';
  declare readonly code: ModelErrorCode;
}

/** An option, a config file or an input array is wrong. The command exits with 2. */
export class UsageError extends BitpackError {
  override name = 'UsageError';
  declare readonly code: UsageErrorCode;
}

/** The output cannot be written. The command exits with 4. */
export class OutputError extends BitpackError {
  override name = 'OutputError';
  declare readonly code: 'OUTPUT_UNWRITABLE';
}

/** `convertFile` wrote nothing, since the result was not verified or does not fit `maxArena`. The command exits with 1. */
export class GateError extends BitpackError {
  override name = 'GateError';
  declare readonly code: 'GATE_FAILED';
}

export function invalidModel(cause: string): ModelError {
  return new ModelError('INVALID_MODEL', `The model is invalid: ${cause}.`);
}

export function unsupported(cause: string): ModelError {
  return new ModelError('UNSUPPORTED', `The model cannot be rewritten: ${cause}.`);
}

export function invalidOption(message: string): UsageError {
  return new UsageError('INVALID_OPTION', message);
}

/** @internal Anything that is not one of our errors is a bug, and still gets a sentence instead of a stack trace. */
export function describeError(error: unknown): { code: string; message: string } {
  if (error instanceof BitpackError) return { code: error.code, message: error.message };
  return { code: 'INTERNAL', message: `tflite-bitpack failed on this model (${String(error)}); please report it.` };
}

/** Quotes text from a model or a user for a message, cut to a length that keeps the message readable. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}
