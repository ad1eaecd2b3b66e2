import { UsageError } from '../errors.js';

export interface InputArray {
  shape: number[];
  values: Float64Array;
  /** NumPy's name for the type, where the file states one. */
  type?: string;
  /** The model input that it is for, where the file says. */
  name?: string;
  /** `rows` has only the two axes of a table. `archived` may lie beside arrays that are no inputs, such as labels. */
  form?: 'rows' | 'archived';
  /** Which lines and columns of a table these are. */
  part?: string;
  /** The same table without its first column, where that only counts the rows. */
  withoutIndex?: InputArray;
}

/** Bytes that mean something only once the model's input is known. */
export interface Opaque {
  form: 'raw' | 'image';
  bytes: Uint8Array;
  name?: undefined;
}

/** `source` counts what the user named, which a folder or a glob makes into several files. */
export type UserArray = (InputArray | Opaque) & { file: string; source: number };

export type FileArray = (InputArray | Opaque) & { file: string };

/** Makes the error for a cause, which is a clause about one file. */
export type Invalid = (cause: string) => Error;

export function invalidInput(file: string, cause: string): UsageError {
  return new UsageError('INVALID_INPUT', `The input ${file} is unusable: ${cause}.`);
}
