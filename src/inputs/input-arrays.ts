import { fileKind } from '../files/file-kind.js';
import { decodeUserText, NOT_TEXT, notJson } from '../files/user-text.js';
import { isBracketed, parseBracketed } from './bracketed.js';
import { type InputArray, type Invalid, invalidInput, type Opaque } from './input-array.js';
import { parseNpy } from './npy.js';
import { parseNpz } from './npz.js';
import { parseTable } from './table.js';

const RAW_NAME = /\.(bin|raw)$/i;
const TABLE_NAME = /\.(csv|tsv)$/i;
const TEXT_NAME = /\.(csv|tsv|json|txt)$/i;

function parseNamed(text: string, invalid: Invalid): InputArray[] {
  let named: [string, string][];
  try {
    named = Object.entries(JSON.parse(text)).map(([name, value]) => [name, JSON.stringify(value)]);
  } catch (error) {
    throw invalid(notJson(error, text));
  }
  return named.map(([name, array]) => ({ ...parseBracketed(array, invalid), name }));
}

function parseText(text: string, invalid: Invalid): InputArray[] {
  if (text.trimStart().startsWith('{')) return parseNamed(text, invalid);
  return [isBracketed(text) ? parseBracketed(text, invalid) : parseTable(text, invalid)];
}

/** Raw bytes can be valid UTF-8 or UTF-16 by chance, and then hold what no text of numbers does. */
function looksWritten(text: string): boolean {
  const opening = text.slice(0, 4096);
  const isMostlyAscii = opening.replace(/[^ -~\s]/g, '').length >= opening.length * 0.75;
  return isMostlyAscii && !/[^\P{Cc}\s]/u.test(opening) && /[\d[{]|^\s*$/.test(opening);
}

/** The arrays in a file. Its content tells the form, and its name only where that leaves doubt. */
export function parseInputArrays(bytes: Uint8Array, file: string): (InputArray | Opaque)[] {
  const invalid: Invalid = (cause) => invalidInput(file, cause);
  const kind = fileKind(bytes);
  if (kind === 'a NumPy array') return [parseNpy(bytes, invalid)];
  if (kind === 'a zip archive') return parseNpz(bytes, invalid);
  if (kind === 'an image') return [{ form: 'image', bytes }];
  if (kind) throw invalid(`it is ${kind}; save the numbers that the model takes with np.save`);
  const text = decodeUserText(bytes);
  if (TEXT_NAME.test(file)) {
    if (text !== undefined) return parseText(text, invalid);
    // Spreadsheets save in a code page, and all of those agree on digits.
    if (TABLE_NAME.test(file) && !bytes.includes(0)) return [parseTable(new TextDecoder().decode(bytes), invalid)];
    throw invalid(NOT_TEXT);
  }
  if (/\.np[yz]$/i.test(file) && text === undefined) throw invalid('it does not open as a NumPy file does');
  const isText = text !== undefined && looksWritten(text) && (!RAW_NAME.test(file) || isBracketed(text));
  return isText ? parseText(text, invalid) : [{ form: 'raw', bytes }];
}
