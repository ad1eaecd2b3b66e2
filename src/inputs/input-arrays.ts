import { UsageError } from '../errors.js';
import { decodeUserText, NOT_TEXT, notJson } from '../files/user-text.js';
import { hasText } from '../format/text.js';
import { parseBracketed } from './bracketed.js';
import { isNpy, parseNpy } from './npy.js';

export interface InputArray {
  shape: number[];
  values: Float64Array;
  /** NumPy's name for the type, where the file states one. */
  type?: string;
  /** The model input that it is for, where the file says. */
  name?: string;
}

export function invalidInput(file: string, cause: string): UsageError {
  return new UsageError('INVALID_INPUT', `The input ${file} is unusable: ${cause}.`);
}

/** The arrays in a .npy file, in bracketed text, or in a JSON object with an array for each input's name. */
export function parseInputArrays(bytes: Uint8Array, file: string): InputArray[] {
  const invalid = (cause: string): UsageError => invalidInput(file, cause);
  if (isNpy(bytes)) return [parseNpy(bytes, invalid)];
  if (hasText(bytes, 0, 'PK\x03\x04'))
    throw invalid('it is an .npz or another zip archive; save each array with np.save');
  const text = decodeUserText(bytes);
  if (text === undefined) throw invalid(NOT_TEXT);
  if (!text.trimStart().startsWith('{')) return [parseBracketed(text, invalid)];
  let named: [string, string][];
  try {
    named = Object.entries(JSON.parse(text)).map(([name, value]) => [name, JSON.stringify(value)]);
  } catch (error) {
    throw invalid(notJson(error));
  }
  return named.map(([name, array]) => ({ ...parseBracketed(array, invalid), name }));
}
